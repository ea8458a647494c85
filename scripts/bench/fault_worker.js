// Puts one library through one fault, with its best options. It prints "ok" if it copes.
import fs from "node:fs";
import process from "node:process";
import { loadRunwell } from "./libraries.js";

const [fault, name, folder] = process.argv.slice(2);

/**
 * `run(code, { timeout, merge })` gives the output of a line of sh, and `pipe(a, b)` that of two
 * programs. Where a library has no option for something, it goes without.
 */
const LIBRARIES = {
  async runwell() {
    const { createRunner, pipe } = await loadRunwell();
    const { run } = createRunner({ printer: "null" });
    return {
      run: (code, { timeout, merge }) =>
        run(["sh", "-c", code], { timeout, stderr: merge && "stdout" }).text(),
      pipe: (a, b) => run(pipe(a, b)).text(),
    };
  },
  async execa() {
    const { execa } = await import("execa");
    return {
      async run(code, { timeout, merge, tree }) {
        const result = await execa("sh", ["-c", code], {
          timeout,
          all: merge,
          killDescendants: tree,
        });
        return merge ? result.all : result.stdout;
      },
      pipe: async ([a, ...as], [b, ...bs]) =>
        (await execa(a, as, { reject: false, buffer: false }).pipe(b, bs)).stdout,
    };
  },
  async zx() {
    const { $ } = await import("zx/core");
    return {
      async run(code, { timeout, merge }) {
        const tag = $({ timeout, quiet: true });
        return (await (merge ? tag`sh -c ${code} 2>&1` : tag`sh -c ${code}`)).stdout;
      },
      pipe: async (a, b) => (await $({ nothrow: true, quiet: true })`${a}`.pipe($`${b}`)).stdout,
    };
  },
  async dax() {
    const { default: $ } = await import("dax");
    return {
      run: (code, { timeout, merge }) =>
        (merge ? $`sh -c ${code} 2>&1` : $`sh -c ${code}`).timeout(timeout).text(),
      pipe: (a, b) => $`${a} | ${b}`.noThrow().text(),
    };
  },
  async tinyexec() {
    const { x } = await import("tinyexec");
    return {
      async run(code, { timeout, merge }) {
        const proc = x("sh", ["-c", code], { timeout, throwOnError: true });
        return merge ? (await Array.fromAsync(proc)).join("\n") : (await proc).stdout;
      },
      pipe: async ([a, ...as], [b, ...bs]) => (await x(a, as).pipe(b, bs)).stdout,
    };
  },
  async "nano-spawn"() {
    const { default: spawn } = await import("nano-spawn");
    return {
      run: async (code, { timeout, merge }) =>
        (await spawn("sh", ["-c", code], { timeout }))[merge ? "output" : "stdout"],
      pipe: async ([a, ...as], [b, ...bs]) => (await spawn(a, as).pipe(b, bs)).stdout,
    };
  },
  "Bun.$": () => ({
    run: (code, { merge }) => (merge ? Bun.$`sh -c ${code} 2>&1` : Bun.$`sh -c ${code}`).text(),
    pipe: (a, b) => Bun.$`${a} | ${b}`.text(),
  }),
};

function isAlive(pid) {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** Both sides of the trade use the same options, as one script would. */
const UNDER_TIMEOUT = { tree: true };

const FAULTS = {
  devStdout: async ({ run }) => (await run("echo x >/dev/stdout", {})).trim() === "x",
  background: async ({ run }) => (await run("sleep 9 & echo x", {})).trim() === "x",
  async orphans({ run }) {
    const code = `(sleep 9 & echo $! >${folder}/pids); sleep 9 & echo $! >>${folder}/pids; wait`;
    await run(code, { ...UNDER_TIMEOUT, timeout: 200 }).catch(() => {});
    await new Promise((resolve) => setTimeout(resolve, 300));
    return !fs.readFileSync(`${folder}/pids`, "utf8").trim().split("\n").some(isAlive);
  },
  async prompt({ run }) {
    const code = "read a </dev/tty; echo $a";
    return (await run(code, { ...UNDER_TIMEOUT, timeout: 2000 })).trim() === "typed";
  },
  async order({ run }) {
    const text = await run("for i in $(seq 1 2 1999); do echo $i; echo $((i + 1)) >&2; done", {
      merge: true,
    });
    return text.trim() === Array.from({ length: 2000 }, (_, i) => i + 1).join("\n");
  },
  sigpipe: async ({ pipe }) => (await pipe(["yes"], ["head", "-n", "2"])).trim() === "y\ny",
};

console.log(await FAULTS[fault](await LIBRARIES[name]()) ? "verdict: ok" : "verdict: wrong");
process.exit(0);
