// Releases a made-up project in a temporary repository. With --yes it asks nothing, and with
// --dry-run it checks the project, but only prints the commands that would change it.
import process from "node:process";
import { $, parallel, run, tempDir, within } from "runwell";
import { confirm, select, spinner, table } from "runwell/ui";

const CHECKS = [
  { check: "files", line: "git fsck --strict && sleep 0.5" },
  { check: "history", line: "git log --oneline && sleep 1" },
  { check: "sorting", line: "seq 3000000 | sort -S 400M | tail -n 1" },
];

/** What only reads runs in a dry run too, so that the rehearsal sees real answers. */
const inEarnest = <T>(work: () => T): T => within({ dryRun: false }, work);

export async function makeRepository(): Promise<void> {
  const identity = ["-c", "user.name=Release", "-c", "user.email=release@example.com"];
  await $`git init -q . && git ${identity} commit -q --allow-empty -m Start`.quiet();
}

/** The first check that fails stops the others, and nothing is tagged. */
export async function release(version: string): Promise<{ commit: string; rows: object[] }> {
  const rows = await parallel(CHECKS, async ({ check, line }) => {
    const { durationMs, usage } = await run(line);
    const memory = usage?.maxMemory ? `${Math.round(usage.maxMemory / 2 ** 20)} MiB` : "unknown";
    return { check, time: `${(durationMs / 1000).toFixed(1)} s`, memory };
  }, { concurrency: 3, label: ({ check }) => check, dryRun: false });
  const commit = await inEarnest(() => $`git rev-parse --short HEAD`.quiet().text());
  await $`git tag v${version} ${commit}`;
  return { commit, rows };
}

async function main(unattended: boolean, dryRun: boolean): Promise<void> {
  await spinner("Making a repository", inEarnest(makeRepository));
  const versions = ["1.0.1", "1.1.0", "2.0.0"];
  const version = unattended ? versions[0] : await select("Which version?", versions);
  if (!unattended && !await confirm(`Release ${version}?`)) return;
  const { commit, rows } = await release(version);
  console.log(table(rows, { border: "unicode", align: ["left", "right", "right"] }));
  console.log(dryRun ? `Would release ${commit} as v${version}` : `Released v${version}`);
}

if (import.meta.main) {
  const [unattended, dryRun] = ["--yes", "--dry-run"].map((flag) => process.argv.includes(flag));
  const options = {
    cwd: tempDir("release-").path,
    dryRun,
    printer: "live",
    timeout: "1m",
  } as const;
  await within(options, () => main(unattended, dryRun));
}
