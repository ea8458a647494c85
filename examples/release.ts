// Releases a made-up project in a temporary repository. With --yes it asks nothing, and with
// --dry-run it checks the project, but only prints the commands that would change it.
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import { createRunner, onExit } from "runwell";
import { confirm, select, spinner, table } from "runwell/ui";

const unattended = process.argv.includes("--yes");
const dryRun = process.argv.includes("--dry-run");
const cwd = fs.mkdtempSync(`${os.tmpdir()}/release-`);
onExit(() => fs.rmSync(cwd, { recursive: true }));

const changes = createRunner({ cwd, dryRun, printer: "live", timeout: "1m" });
// What only reads runs in a dry run too, so that the rehearsal sees real answers.
const reads = changes.with({ dryRun: false });
const ask = reads.$({ printer: "null" });

const CHECKS = [
  { check: "files", line: "git fsck --strict && sleep 0.5" },
  { check: "history", line: "git log --oneline && sleep 1" },
  { check: "sorting", line: "seq 3000000 | sort -S 400M | tail -n 1" },
];

const identity = ["-c", "user.name=Release", "-c", "user.email=release@example.com"];
await spinner(
  "Making a repository",
  ask`git init -q . && git ${identity} commit -q --allow-empty -m Start`,
);

const version = unattended ? "1.0.1" : await select("Which version?", ["1.0.1", "1.1.0", "2.0.0"]);
if (unattended || await confirm(`Release ${version}?`)) {
  // The first check that fails stops the others, and nothing is tagged.
  const rows = await reads.parallel(CHECKS, async ({ check, line }, { run }) => {
    const { durationMs, usage } = await run(line);
    const memory = usage?.maxMemory ? `${Math.round(usage.maxMemory / 2 ** 20)} MiB` : "unknown";
    return { check, time: `${(durationMs / 1000).toFixed(1)} s`, memory };
  }, { concurrency: 3, label: ({ check }) => check });
  const commit = await ask`git rev-parse --short HEAD`.text();
  await changes.$`git tag v${version} ${commit}`;
  console.log(table(rows, { border: "unicode", align: ["left", "right", "right"] }));
  console.log(dryRun ? `Would release ${commit} as v${version}` : `Released v${version}`);
}
