import assert from "node:assert/strict";
import { pipe, secret } from "runwell";
import { failure, it, needs, program, quiet } from "../../../support/harness.js";

const { run, start } = quiet.with({ pty: true });

it("runs a pipeline in one terminal", needs.pty, async (cwd) => {
  const stages = pipe("test -t 0 && echo $A; exit 3", "cat; pwd >/dev/tty");
  const result = await quiet.tryRun(stages, { pty: true, cwd, env: { A: "a b" } });
  assert.deepEqual([result.lines(), result.stages.map((stage) => stage.exitCode)], [["a b", cwd], [
    3,
    0,
  ]]);
  assert.equal(await run("yes | head -1").text(), "y");
});

it("gives a pipeline in a terminal its variables, off every command line", needs.pty, async () => {
  const env = { TOKEN: secret("hunter2"), PLAIN: "it's plain", "odd-name": "odd", HOME: null };
  const wanted = ["PLAIN=it's plain", "TOKEN=hunter2", "odd-name=odd"];
  for (const clearEnv of [true, false]) {
    const seen = await run("env | cat", { env, clearEnv }).lines();
    const ours = clearEnv ? seen : seen.filter((line) => line.split("=")[0] in env);
    assert.deepEqual(ours.sort(), wanted);
    const proc = await start("cat | cat", { env, clearEnv });
    const shell = await quiet.run(["ps", "-ww", "-o", "args=", "-p", proc.pid]).text();
    await proc.stop();
    assert.match(shell, /cat/);
    assert.doesNotMatch(shell, /hunter2|plain/);
  }
  const odd = run("env | cat", { env: { "odd-name": secret("hunter2") } });
  await failure(odd, Error, /cannot pass on a secret named "odd-name"/);
});

it("takes a status that okExitCodes lists for an exit status", async () => {
  const stages = pipe("echo a", "cat >/dev/null; exit 130");
  const options = { okExitCodes: [0, 130] };
  assert.equal(quiet.runSync(stages, options).exitCode, 130);
  if (!needs.pty) assert.equal((await run(stages, options)).exitCode, 130);
});

it("gives a pipeline the variables that sh would drop", async (dir) => {
  const code = `const options = { env: { "GIVEN-ARG": "b" } };
    const line = "printenv INPUT_MY-ARG GIVEN-ARG PS1 | cat";
    console.log(quiet.runSync(line, options).lines().join());
    console.log((await quiet.run(line, { ...options, pty: ${!needs.pty} }).lines()).join());`;
  const env = { "INPUT_MY-ARG": "a", PS1: "c" };
  assert.deepEqual(await quiet.run(program(dir, code), { env }).lines(), ["a,b,c", "a,b,c"]);
});
