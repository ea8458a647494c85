// Deploys a release to several hosts, two at a time, and ends with a table of how each went.
//
//   deploy.ts --dry-run
//   DEPLOY_TOKEN=... deploy.ts [--port N] [--identity FILE] [--option Name=value] HOST...
import process from "node:process";
import { parseArgs } from "node:util";
import { $, CommandError, parallel, secret, ssh, until, within } from "runwell";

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

const port = flags.port === undefined ? undefined : Number(flags.port);
const connection = { port, identity: flags.identity, options: flags.option };

async function deploy(): Promise<void> {
  await $`mkdir -p ~/runwell-example/${release}`;
  await within({ cwd: "~/runwell-example" }, async () => {
    await $({ input: release, retry: { times: 2, delay: "1s" } })`cat > ${release}/VERSION`;
    await $({ env: { TOKEN: token }, umask: "077" })`printf %s "$TOKEN" > ${release}/token`;
    await $`ln -sfn ${release} current`;
    await until("cat current/VERSION", release, { interval: "500ms", within: "30s" });
  });
}

const failures = new Map<string, string>();
await parallel(hosts, async (host) => {
  try {
    await within({ via: ssh(host, connection) }, deploy);
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    failures.set(host, error.summary);
  }
}, { concurrency: 2, dryRun, printer: "live", timeout: "2m" });

const done = dryRun ? "rehearsed" : `release ${release} is live`;
const width = Math.max(...hosts.map((host) => host.length));
for (const host of hosts) {
  console.log(`${`${host}:`.padEnd(width + 1)} ${failures.get(host) ?? done}`);
}
if (failures.size > 0) process.exitCode = 1;
