import assert from "node:assert/strict";
import { isDeno, it, needs, program, quiet, writeFile } from "../../../support/harness.js";

it("sends the arrow keys in the mode that the program asked for", needs.pty, async () => {
  const code = String
    .raw`for mode in '?1h' '?25;1l'; do printf '\033[%sgo' $mode; head -c 3 | tr '\033' E; done`;
  const proc = await quiet.start(code, { pty: { raw: true } });
  for (const wanted of ["EOA", "E[A"]) {
    await proc.expect("go");
    await proc.press("up");
    await proc.expect(wanted);
  }
  await proc.done();
});

it("scrolls less, with no TERM of the script's", needs.pty, needs.program("less"), async (dir) => {
  writeFile(
    `${dir}/text`,
    Array.from({ length: 99 }, (_, index) => `line${index + 1}.\n`).join(""),
  );
  const code = `const less = await quiet.start(["less", "text"], { pty: { rows: 5 } });
    await less.expect("line4."); await less.press("down"); await less.expect("line5."); await less.press("up");
    await less.expect("line1."); await less.send("q"); await less.done();
    for (const env of [{}, { TERM: "vt100" }]) console.log(await quiet.run("printenv TERM", { pty: true, env }).text());`;
  const lines = await quiet.run(program(dir, code), { cwd: dir, env: { TERM: null, LESS: null } })
    .lines();
  assert.deepEqual(lines, ["xterm-256color", "vt100"]);
});

it("names the true reason why there is no pty", needs.libc, needs.namespaces, async (dir) => {
  const code =
    `await quiet.run("true", { pty: { required: true } }).catch((error) => console.log(error.code, error.message));`;
  const via = (
    argv,
  ) => [
    "unshare",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs none /dev/pts && exec "$@"',
    "sh",
    ...argv,
  ];
  assert.match(
    await quiet.run(program(dir, code), { via }).text(),
    /^ENO(ENT|DEV) .*devpts is mounted/,
  );
  if (!isDeno) return;
  const narrow = program(dir, code, ["--allow-run", "--allow-env"]);
  assert.match(await quiet.run(narrow, { env: { RUNWELL_PORTABLE: 0 } }).text(), /--allow-ffi/);
});
