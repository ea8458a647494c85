import assert from "node:assert/strict";
import fs from "node:fs";
import { AbortError } from "runwell";
import { failure, gate, it, quiet, readFile } from "../../../support/harness.js";

const never = () => new Promise(() => {});

it("starts nothing after an abort from the printer's first line", async (cwd) => {
  const controller = new AbortController();
  const printer = { start: () => controller.abort() };
  await failure(quiet.run("touch a", { cwd, printer, signal: controller.signal }), AbortError);
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("ends at an abort while it waits for the script's own verdict", async () => {
  const ways = [
    (ask, signal) => quiet.run("false", { signal, retry: { times: 1, when: ask } }),
    (ask, signal) => quiet.until("true", ask, { signal }),
  ];
  for (const way of ways) {
    const controller = new AbortController();
    const ask = () => never(setTimeout(() => controller.abort()));
    await failure(way(ask, controller.signal), AbortError);
  }
});

it("ends at once when its loop is left between two attempts", async (cwd) => {
  for (const hangs of [false, true]) {
    const asked = gate();
    const when = () => {
      asked.open();
      return hangs ? never() : true;
    };
    const retry = { times: 3, delay: "1h", when };
    const running = quiet.tryRun(`echo x >>${hangs}; false`, { cwd, retry });
    const loop = running[Symbol.asyncIterator]();
    const next = loop.next();
    await asked.opened;
    await loop.return();
    await next;
    assert.deepEqual([(await running).exitCode, readFile(`${cwd}/${hangs}`)], [1, "x\n"]);
  }
});
