// Deploys a release to several hosts, two at a time.
//
//   deploy.ts --dry-run
//   DEPLOY_TOKEN=... deploy.ts [--port N] [--identity FILE] [--option Name=value] HOST...
import process from "node:process";
import { parseArgs } from "node:util";
import { createRunner, secret, sh, ssh } from "runwell";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    "dry-run": { type: "boolean" },
    port: { type: "string" },
    identity: { type: "string" },
    option: { type: "string", multiple: true },
  },
});
const dryRun = flags["dry-run"];
if (!dryRun && (positionals.length === 0 || !process.env.DEPLOY_TOKEN)) {
  console.error("Give one or more hosts and set DEPLOY_TOKEN, or pass --dry-run.");
  process.exit(2);
}

const hosts = positionals.length > 0 ? positionals : ["deploy@web1", "deploy@web2", "deploy@web3"];
const token = secret(process.env.DEPLOY_TOKEN ?? "");
const release = new Date().toISOString().replace(/\D/g, "");
const fleet = createRunner({
  dryRun,
  strict: true,
  concurrency: 2,
  printer: "live",
  timeout: "2m",
});

async function deploy(host: string): Promise<void> {
  const port = flags.port === undefined ? undefined : Number(flags.port);
  const remote = fleet.with({
    via: ssh(host, { port, identity: flags.identity, options: flags.option }),
  });
  await remote.$`mkdir -p ~/runwell-example/${release}`;
  const { $, run, until } = remote.with({ cwd: "~/runwell-example" });
  await run(sh`cat > ${release}/VERSION`, { input: release, retry: { times: 2, delay: "1s" } });
  await $({ env: { TOKEN: token }, umask: "077" })`printf %s "$TOKEN" > ${release}/token`;
  await $`ln -sfn ${release} current`;
  await until("cat current/VERSION", release, { interval: "500ms", within: "30s" });
}

const outcomes = await Promise.allSettled(hosts.map(deploy));
outcomes.forEach((outcome, index) => {
  const done = dryRun ? "rehearsed" : `release ${release} is live`;
  console.log(`${hosts[index]}: ${outcome.status === "fulfilled" ? done : outcome.reason.message}`);
  if (outcome.status === "rejected") process.exitCode = 1;
});
