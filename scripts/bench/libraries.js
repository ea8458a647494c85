// The same three jobs in each library, with printing off. Each loads only when it is asked for.
import process from "node:process";

const [work = "", name, folder] = process.argv.slice(2);

/** The peer named `commit` is runwell too, as it was built from that. */
export const loadRunwell = () =>
  import(name === "commit" ? `${folder}/commit/npm/dist/mod.js` : "../../npm/dist/mod.js");

/** The default printer writes to stderr, which the benchmark sends to a file. */
export const PRINTING = work.endsWith("Logged") ? {} : { printer: "null" };

async function bare() {
  if (process.versions.deno) {
    const decoder = new TextDecoder();
    return async ([file, ...args]) =>
      decoder.decode((await new Deno.Command(file, { args }).output()).stdout);
  }
  if (process.versions.bun) {
    return async (argv) => {
      const child = Bun.spawn(argv, { stderr: "pipe" });
      return (await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]))[0];
    };
  }
  const { execFile } = await import("node:child_process");
  return ([file, ...args]) =>
    new Promise((resolve, reject) => {
      execFile(file, args, { maxBuffer: Infinity }, (error, out) =>
        error ? reject(error) : resolve(out));
    });
}

/** `capture(argv)` gives stdout as text, and `lines(argv)` something for `for await`. */
export const libraries = {
  bare: async () => ({ capture: await bare() }),
  async runwell() {
    const { run, start } = (await loadRunwell()).createRunner(PRINTING);
    return {
      capture: async (argv) => (await run(argv)).stdout,
      lines: async (argv) => (await start(argv)).lines(),
    };
  },
  commit: () => libraries.runwell(),
  async execa() {
    const { execa } = await import("execa");
    return {
      capture: async ([file, ...args]) => (await execa(file, args)).stdout,
      lines: ([file, ...args]) => execa(file, args, { buffer: false }).iterable(),
    };
  },
  async zx() {
    const { $ } = await import("zx/core");
    return {
      capture: async (argv) => (await $`${argv}`).stdout,
      lines: (argv) => wrap($`${argv}`),
    };
  },
  async dax() {
    const { default: $ } = await import("dax");
    return { capture: (argv) => $`${argv}`.text(), lines: (argv) => $`${argv}`.linesIter() };
  },
  async tinyexec() {
    const { x } = await import("tinyexec");
    return {
      capture: async ([file, ...args]) => (await x(file, args)).stdout,
      lines: ([file, ...args]) => wrap(x(file, args)),
    };
  },
  async "nano-spawn"() {
    const { default: spawn } = await import("nano-spawn");
    return {
      capture: async ([file, ...args]) => (await spawn(file, args)).stdout,
      lines: ([file, ...args]) => spawn(file, args).stdout,
    };
  },
  "Bun.$": () => ({
    capture: (argv) => Bun.$`${argv}`.text(),
    lines: (argv) => Bun.$`${argv}`.lines(),
  }),
};

/** `capture` for a call that blocks. */
export const blocking = {
  commit: () => blocking.runwell(),
  async runwell() {
    const { runSync } = (await loadRunwell()).createRunner({ printer: "null" });
    return (argv) => runSync(argv).stdout;
  },
  async bare() {
    const decoder = new TextDecoder();
    if (process.versions.deno) {
      return ([file, ...args]) =>
        decoder.decode(new Deno.Command(file, { args }).outputSync().stdout);
    }
    if (process.versions.bun) return (argv) => decoder.decode(Bun.spawnSync(argv).stdout);
    const { spawnSync } = await import("node:child_process");
    return ([file, ...args]) => decoder.decode(spawnSync(file, args).stdout);
  },
};

/** Awaiting one of these would wait for its process to end. */
function wrap(thenable) {
  return { [Symbol.asyncIterator]: () => thenable[Symbol.asyncIterator]() };
}
