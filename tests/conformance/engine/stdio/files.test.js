import assert from "node:assert/strict";
import fs from "node:fs";
import { SpawnError } from "runwell";
import {
  failure,
  isDeno,
  it,
  needs,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

const { run } = quiet;

it("hands files over as descriptors", async (cwd) => {
  writeFile(`${cwd}/in`, "data\n");
  const options = { cwd, stdin: { file: "in" }, stdout: { file: "out", mode: 0o600 } };
  const result = await run("test -f /dev/stdin && test -f /dev/stdout && cat", options);
  assert.equal(result.stdout, "");
  await run("echo more", { cwd, stdout: { file: "out", append: true } });
  assert.equal(readFile(`${cwd}/out`), "data\nmore\n");
  assert.equal(fs.statSync(`${cwd}/out`).mode & 0o777, 0o600);
  const fd = fs.openSync(`${cwd}/out`, "w");
  await run("echo a", { stdout: { fd } });
  fs.writeSync(fd, "still open");
  fs.closeSync(fd);
  assert.equal(readFile(`${cwd}/out`), "a\nstill open");
});

it("starts nothing and loses nothing when a file or the program is wrong", async (cwd) => {
  writeFile(`${cwd}/kept`, "precious");
  const kept = { file: "kept" };
  const cases = [
    ["touch ran", { stdin: { file: "absent" }, stdout: kept }, /input file .*absent/],
    ["touch ran", { stdout: kept, stderr: { file: "no/dir" } }, /output file .*no\/dir/],
    ["touch ran", { stdout: { file: "new" }, stderr: { ...kept, exclusive: true } }, /EEXIST/],
    [
      "touch ran",
      { stdin: kept, stdout: { file: "./kept", atomic: false } },
      /both the input and an output/,
    ],
    ["tuoch ran", { stdout: kept }, /tuoch/],
    ["./kept", { stdout: kept }, /not executable/],
    ["touch ran | tuoch", { stdout: kept }, /tuoch/],
  ];
  for (const [line, options, pattern] of cases) {
    await failure(run(line, { cwd, ...options }), SpawnError, pattern);
    assert.deepEqual([fs.readdirSync(cwd), readFile(`${cwd}/kept`)], [["kept"], "precious"]);
  }
});

it(
  "writes a file that is stdin too, and reads one that is stdout too",
  isDeno && needs.libc,
  async (cwd) => {
    const file = writeFile(`${cwd}/data`, "abc");
    await quiet.run("cat; printf X >&3", { stdin: { file }, fds: { 3: { file, flags: "r+" } } });
    assert.equal(readFile(file), "Xbc");
    await quiet.run("cat <&3", { stdout: { file }, fds: { 3: { file, flags: "w+" } } });
    assert.equal(readFile(file), "");
  },
);
