// Backs up the git repository that it is started in. It is made for a crontab line such as
//
//   0 3 * * * cd /srv/shop && deno run -A /opt/backup.ts /var/backups/shop
//
// Whichever step fails, the last good backup stays, the log says why, and cron mails the error.
// With no folder it tries itself out in a temporary one. With --dry-run it only prints its steps.
import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { createRunner, lock, tempDir } from "runwell";

const { values: { "dry-run": dryRun = false }, positionals: [folder] } = parseArgs({
  args: process.argv.slice(2),
  options: { "dry-run": { type: "boolean" } },
  allowPositionals: true,
});
const inEarnest = folder !== undefined && !dryRun;
// Cron mails all that a job prints, so a run that goes well prints nothing there.
const silent = inEarnest && !process.stderr.isTTY;

if (inEarnest) fs.mkdirSync(folder, { recursive: true });
const { $, log, run, with: runnerWith } = createRunner({
  dryRun,
  timeout: "30m",
  printer: silent ? "null" : "pretty",
  logFile: inEarnest ? `${folder}/backup.log` : undefined,
});
// Commands that change nothing run in a rehearsal too.
const reader = runnerWith({ dryRun: false });

if (inEarnest) await lock(`${folder}/backup.lock`);

const root = await reader.$`git rev-parse --show-toplevel`.text();
const revision = await reader.$`git rev-parse --short HEAD`.text();

const scratch = tempDir("backup.").path;

// The archive must prove that it unpacks before it takes the place of the last one.
const archive = `${scratch}/backup.tar`;
await run(["git", "-C", root, "archive", revision], { stdout: { file: archive } });
const inScratch = $({ cwd: scratch, onlyOutputOnError: true });
await inScratch`mkdir tree && tar -xf backup.tar -C tree`;
const sizes = await inScratch`find tree -type f -exec wc -c {} +`.lines();

const file = path.resolve(folder ?? scratch, "backup.tar.gz");
await run("gzip", { stdin: { file: archive }, stdout: { file } });

const files = sizes.map((line) => /(\d+) tree\/(.*)/.exec(line)).filter((row) => row !== null);
if (!dryRun) log(`Saved ${files.length} files of revision ${revision} in ${file}.`);
if (!silent) {
  files.sort((a, b) => Number(b[1]) - Number(a[1]));
  console.log(`${dryRun ? "Would back" : "Backed"} up revision ${revision}.`);
  for (const [, size, name] of files.slice(0, 5)) console.log(`${size.padStart(8)}  ${name}`);
}
