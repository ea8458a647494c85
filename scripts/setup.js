// Installs the development tools if they are missing or older than the lock file. It is plain
// JavaScript because it runs before Deno is there.
import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import process from "node:process";

const changed = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const cwd = process.argv[2] ?? ".";

if (changed(`${cwd}/node_modules/.package-lock.json`) < changed(`${cwd}/package-lock.json`)) {
  execFileSync("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"], {
    cwd,
    // npm is a batch file there.
    shell: process.platform === "win32",
    stdio: ["ignore", 2, 2],
  });
}
