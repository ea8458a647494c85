// Backs this repository up into a temporary folder, and checks the backup.
// With --dry-run it only prints what it would do.
import os from "node:os";
import process from "node:process";
import { createRunner, pipe } from "runwell";

const dryRun = process.argv.includes("--dry-run");
const runner = createRunner({ dryRun, strict: true, timeout: "1m" });
// Commands that change nothing run in a rehearsal too.
const reader = runner.with({ dryRun: false });

const root = await reader.$`git rev-parse --show-toplevel`.text();
const revision = await reader.$`git rev-parse --short HEAD`.text();
const checksum = await runner.which("sha256sum") ? ["sha256sum"] : ["shasum", "-a", "256"];

const template = `${os.tmpdir()}/backup.XXXXXX`;
const folder = await runner.$`mktemp -d ${template}`.text() || template;
const archive = `${revision}.tar.gz`;
const { $, run } = runner.with({ cwd: folder });

try {
  await run(pipe(["git", "-C", root, "archive", revision], ["gzip"]), {
    stdout: { file: archive },
  });
  await $`${checksum} ${archive} > SHA256SUMS`;
  await $`${checksum} -c SHA256SUMS`;
  await $`mkdir tree && tar -xzf ${archive} -C tree`;
  const largest = await $({ printer: "command" })`find tree -type f -exec wc -c {} +`.lines();

  const files = largest.map((line) => /(\d+) tree\/(.*)/.exec(line)).filter((row) => row !== null);
  files.sort((a, b) => Number(b[1]) - Number(a[1]));
  console.log(`${dryRun ? "Would back" : "Backed"} up revision ${revision}.`);
  for (const [, size, name] of files.slice(0, 5)) console.log(`${size.padStart(8)}  ${name}`);
} finally {
  await runner.$`rm -r ${folder}`;
}
