// Releases a made-up project in a temporary repository. With --yes, it asks nothing.
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import { createRunner } from "runwell";
import { confirm, select, spinner, table } from "runwell/ui";

const unattended = process.argv.includes("--yes");
const cwd = fs.mkdtempSync(`${os.tmpdir()}/release-`);
const identity = ["-c", "user.name=Release", "-c", "user.email=release@example.com"];
const { $, run } = createRunner({ cwd, strict: true, printer: "null", timeout: "1m" });

const CHECKS = {
  files: "git fsck --strict && sleep 0.5",
  history: "git log --oneline && sleep 1",
  sorting: "seq 3000000 | sort -S 400M | tail -n 1",
};

try {
  await spinner(
    "Making a repository",
    $`git init -q . && git ${identity} commit -q --allow-empty -m Start`,
  );
  const version = unattended
    ? "1.0.1"
    : await select("Which version?", ["1.0.1", "1.1.0", "2.0.0"]);
  if (unattended || await confirm(`Release ${version}?`)) {
    const rows = await Promise.all(
      Object.entries(CHECKS).map(async ([check, line]) => {
        const { durationMs, usage } = await run(line, { printer: "live", label: check });
        const memory = usage?.maxMemory
          ? `${Math.round(usage.maxMemory / 2 ** 20)} MiB`
          : "unknown";
        return { check, time: `${(durationMs / 1000).toFixed(1)} s`, memory };
      }),
    );
    await $`git tag v${version}`;
    console.log(table(rows, { border: "unicode", align: ["left", "right", "right"] }));
    console.log(`Released ${await $`git describe --tags`}`);
  }
} finally {
  fs.rmSync(cwd, { recursive: true });
}
