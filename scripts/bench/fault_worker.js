// Puts one library through one fault: a peer with its best options and runwell with its defaults.
// It prints "ok" if it copes.
import { spawn } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { loadRunwell } from "./libraries.js";

const [fault, name, folder] = process.argv.slice(2);

const template = (code) => Object.assign([code], { raw: [code] });

/** For a library with no verb for jobs: the first failure aborts a signal that they all share. */
const withSharedSignal = (runJob) => (codes) => {
  const controller = new AbortController();
  const jobs = codes.map((code) => runJob(code, controller.signal));
  return Promise.all(jobs).finally(() => controller.abort());
};

/**
 * `run(code, { timeout, merge })` gives the output of a line of sh, and `pipe(a, b)` that of two
 * programs. `line(code)` takes a line of bash. `toFile(code, file)` streams a line's output to a
 * file, and `jobs(codes)` runs lines at once. Where a library has no option for something, it goes
 * without.
 */
const LIBRARIES = {
  async runwell() {
    const { parallel, pipe, run } = await loadRunwell();
    return {
      run: (code, { timeout, merge }) =>
        run(["sh", "-c", code], { timeout, stderr: merge && "stdout" }).text(),
      pipe: (a, b) => run(pipe(a, b)).text(),
      line: (code) => run(code).text(),
      toFile: (code, file) => run(["sh", "-c", code], { stdout: { file } }),
      jobs: (codes) =>
        parallel(codes, (code) => run(["sh", "-c", code]), { concurrency: codes.length }),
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
      line: async (code) => (await execa(code, { shell: "bash" })).stdout,
      toFile: (code, file) => execa("sh", ["-c", code], { stdout: { file } }),
      jobs: withSharedSignal((code, cancelSignal) =>
        execa("sh", ["-c", code], { cancelSignal, killDescendants: true })
      ),
      pipe: async ([a, ...as], [b, ...bs]) =>
        (await execa(a, as, { reject: false, buffer: false }).pipe(b, bs)).stdout,
    };
  },
  async zx() {
    const { $ } = await import("zx/core");
    return {
      async run(code, { timeout, merge, tree }) {
        const tag = $({ timeout, quiet: true, detached: tree });
        return (await (merge ? tag`sh -c ${code} 2>&1` : tag`sh -c ${code}`)).stdout;
      },
      line: async (code) => (await $(template(code))).stdout,
      toFile: (code, file) => $`sh -c ${code}`.pipe(file),
      jobs: withSharedSignal((code, signal) => $({ signal, detached: true })`sh -c ${code}`),
      pipe: async (a, b) => (await $({ nothrow: true, quiet: true })`${a}`.pipe($`${b}`)).stdout,
    };
  },
  async dax() {
    const { default: $ } = await import("dax");
    return {
      run: (code, { timeout, merge }) =>
        (merge ? $`sh -c ${code} 2>&1` : $`sh -c ${code}`).timeout(timeout).text(),
      line: (code) => $(template(code)).text(),
      toFile: (code, file) => $`sh -c ${code}`.stdout($.path(file)),
      jobs: withSharedSignal((code, signal) => $`sh -c ${code}`.signal(signal)),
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
      line: async (code) => (await x(code, [], { nodeOptions: { shell: "bash" } })).stdout,
      toFile: (code, file) =>
        x("sh", ["-c", code], {
          nodeOptions: { stdio: ["ignore", fs.openSync(file, "w"), "pipe"] },
        }),
      jobs: withSharedSignal((code, signal) =>
        x("sh", ["-c", code], { signal, throwOnError: true })
      ),
      pipe: async ([a, ...as], [b, ...bs]) => (await x(a, as).pipe(b, bs)).stdout,
    };
  },
  async "nano-spawn"() {
    const { default: spawn } = await import("nano-spawn");
    return {
      run: async (code, { timeout, merge }) =>
        (await spawn("sh", ["-c", code], { timeout }))[merge ? "output" : "stdout"],
      line: async (code) => (await spawn(code, { shell: "bash" })).stdout,
      toFile: (code, file) => spawn("sh", ["-c", code], { stdout: fs.openSync(file, "w") }),
      jobs: withSharedSignal((code, signal) => spawn("sh", ["-c", code], { signal })),
      pipe: async ([a, ...as], [b, ...bs]) => (await spawn(a, as).pipe(b, bs)).stdout,
    };
  },
  "Bun.$": () => ({
    run: (code, { merge }) => (merge ? Bun.$`sh -c ${code} 2>&1` : Bun.$`sh -c ${code}`).text(),
    line: (code) => Bun.$(template(code)).text(),
    toFile: (code, file) => Bun.$`sh -c ${code} > ${file}`,
    jobs: (codes) => Promise.all(codes.map((code) => Bun.$`sh -c ${code}`)),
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
    await sleep(300);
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
  async killed() {
    fs.rmSync(`${folder}/pid`, { force: true });
    const flags = process.versions.deno ? ["run", "-A"] : [];
    const script = spawn(process.execPath, [...flags, process.argv[1], "victim", name, folder], {
      stdio: "ignore",
    });
    while (!fs.statSync(`${folder}/pid`, { throwIfNoEntry: false })?.size) await sleep(10);
    script.kill("SIGKILL");
    await sleep(500);
    return !isAlive(fs.readFileSync(`${folder}/pid`, "utf8").trim());
  },
  victim: ({ run }) => run(`echo $$ >${folder}/pid; exec sleep 9`, UNDER_TIMEOUT),
  async bash({ line }) {
    const withArray = await line('a=(x y); [[ ${#a[@]} == 2 ]] && cat <<< "${a[1]}"');
    const withBraces = await line("echo site/{css,js}");
    return withArray.trim() === "y" && withBraces.trim() === "site/css site/js";
  },
  async block({ line }) {
    fs.rmSync(`${folder}/went-on`, { force: true });
    const failed = await line(`false\ntouch ${folder}/went-on`).then(() => false, () => true);
    return failed && !fs.existsSync(`${folder}/went-on`);
  },
  /** The caller looks for the token in all that this prints, as an uncaught error would. */
  async token({ run }) {
    const error = await run(`echo "$API_TOKEN" >&2; exit 1 # ${process.env.API_TOKEN}`, {})
      .catch((error) => error);
    console.log(inspect(error));
    return error instanceof Error;
  },
  async dump({ toFile }) {
    const file = `${folder}/dump`;
    const dump = (code) => Promise.allSettled([toFile(code, file)]);
    fs.rmSync(file, { force: true });
    await dump("echo whole");
    await dump("echo half; exit 1");
    return fs.readFileSync(file, "utf8") === "whole\n";
  },
  async siblings({ jobs }) {
    const file = `${folder}/sibling`;
    fs.rmSync(file, { force: true });
    // Like `npm test`, the sibling does its work in a child.
    const sibling = `sleep 9 & echo $! >${file}; wait`;
    const failing = `until [ -s ${file} ]; do sleep 0.01; done; exit 1`;
    await jobs([sibling, failing]).catch(() => {});
    await sleep(300);
    return !isAlive(fs.readFileSync(file, "utf8").trim());
  },
  async flood({ run }) {
    const began = performance.now();
    await run("exec yes", { ...UNDER_TIMEOUT, timeout: 100 }).catch(() => {});
    return performance.now() - began < 2000;
  },
  sigpipe: async ({ pipe }) => (await pipe(["yes"], ["head", "-n", "2"])).trim() === "y\ny",
};

console.log(await FAULTS[fault](await LIBRARIES[name]()) ? "verdict: ok" : "verdict: wrong");
process.exit(0);
