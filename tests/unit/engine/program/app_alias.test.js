import assert from "node:assert/strict";
import fs from "node:fs";
import { isAppAlias } from "../../../../src/runtime/os/shells.ts";
import { it } from "../../../support/harness.js";

// To `stat` and `lstat`, an alias looks as a dangling link does.
it("takes a link in WindowsApps that stat cannot follow for a program", (dir) => {
  fs.mkdirSync(`${dir}/WindowsApps/folder.exe`, { recursive: true });
  const links = [`${dir}/WindowsApps/winget.exe`, `${dir}/winget.exe`];
  for (const link of links) fs.symlinkSync("nowhere", link);
  const others = ["folder.exe", "missing.exe"].map((name) => `${dir}/WindowsApps/${name}`);
  assert.deepEqual([...links, ...others].map(isAppAlias), [true, false, false, false]);
});
