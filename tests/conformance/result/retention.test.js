import assert from "node:assert/strict";
import { isBun, isDeno, it, program, quiet } from "../../support/harness.js";

const GC_FLAGS = isDeno
  ? ["-A", "--quiet", "--v8-flags=--expose-gc"]
  : isBun
  ? []
  : ["--expose-gc"];

it("keeps no input alive through a result or an error", async (dir) => {
  const code = `
    const output = { write() {} };
    const ways = {
      fds: (input) => quiet.run("cat <&3", { fds: { 3: { input } } }),
      pipeline: (input) => quiet.run(pipe(command("cat", { input }), "cat")),
      sync: (input) => quiet.runSync("cat", { input }),
      start: async (input) => (await quiet.start("cat", { input })).done(),
      retried: (input) => quiet.tryRun("cat; false", { input, retry: { times: 1, delay: 0 } }),
      async loop(input) {
        const running = quiet.run("cat", { input });
        for await (const _ of running);
        return await running;
      },
      exitError: (input) => quiet.run("cat; false", { input }),
      syncError: (input) => quiet.runSync("cat; false", { input }),
      timeoutError: (input) => quiet.run("sleep 99", { input, timeout: 20 }),
      spawnError: (input) => quiet.run("runwell-no-such-program", { input }),
      startError: async (input) => (await quiet.start("cat; false", { input })).done(),
    };
    for (const printer of ["null", "pretty", "command", "quiet", "progress", "json", "live"]) {
      ways[printer] = (input) => run("cat", { input, printer, output });
    }
    const kept = [];
    async function keep(name) {
      const input = new Uint8Array([97, 10]);
      const ref = new WeakRef(input);
      try {
        kept.push({ name, ref, outcome: await ways[name](input) });
      } catch (error) {
        if (!name.endsWith("Error")) throw error;
        kept.push({ name, ref, outcome: error });
      }
    }
    for (const name in ways) await keep(name);
    let alive = kept;
    // Bun scans the stack conservatively, so one collection may miss an object.
    for (let round = 0; round < 20 && alive.length > 0; round++) {
      await quiet.run("true");
      await new Promise((resolve) => setTimeout(resolve, 5));
      globalThis.Bun ? Bun.gc(true) : gc();
      alive = kept.filter(({ ref }) => ref.deref());
    }
    console.log(JSON.stringify(alive.map(({ name }) => name)));`;
  assert.deepEqual(await quiet.run(program(dir, code, GC_FLAGS)).json(), []);
});
