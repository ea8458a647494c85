// The launcher for a function `via`, which wraps the command's argv in another.
import { settlesWithin } from "../base/async.ts";
import { refuse } from "../base/checks.ts";
import { shorten } from "../base/describe.ts";
import { cached } from "../base/lazily.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import type { Stage } from "../command/plan.ts";
import { toWord } from "../options/value.ts";
import { MARK_NAME } from "../program/environment.ts";
import { type Launch, type Program, wrapperProgram } from "../program/program.ts";
import { otherUsersOf } from "../program/sudo.ts";
import { shieldFromEnv } from "../program/through_shell.ts";
import { chunksOf, helperRequest } from "../runtime/adapter.ts";
import { path } from "../runtime/builtins.ts";
import { runtime } from "../runtime/host.ts";
import { quoteWord } from "../shell/quote.ts";
import { decode } from "../text/decoding.ts";
import {
  type ExitWith,
  needsShell,
  secretsPreamble,
  secretsReader,
  stageCode,
} from "./stage_code.ts";

/**
 * These start the command as their own descendant, so the local search finds it. Some must not be
 * tried with another command either: sudo would log a violation, and npx would install a package.
 */
const LOCAL_WRAPPERS = new RegExp(
  "^(env|nice|ionice|chrt|taskset|nohup|timeout|time|stdbuf|flock|unshare|chroot|setpriv|prlimit|" +
    "sudo|doas|su|runuser|pkexec|strace|ltrace|perf|gdb|valgrind|watch|hyperfine|xvfb-run|xargs|" +
    "npx|bunx|npm|pnpm|yarn|uvx?|pipx|poetry|bundle|git)$",
);
const PROBE_MS = 10_000;
/** A wrapper that passes our variable on has started this as the script's own descendant. */
const PROBE = ["/bin/sh", "-c", 'echo "runwell-probe ${RUNWELL_PROBE-far} $(command -v env)"'];

/** Where a wrapper runs its command: here, somewhere with this `env` and a sh, or somewhere unknown. */
type Reach = "local" | { env: string } | "unknown";

const reaches = new Map<string, Promise<Reach>>();

function argvFrom(via: (argv: string[]) => unknown, argv: string[]): string[] {
  const given = via([...argv]);
  if (!Array.isArray(given) || given.length === 0) refuse("What via returns", "an argv", given);
  return given.map((item, index) => toWord(item, `Item ${index} from via`).text);
}

/** Calls `forget` if what it found may not hold for the next command. */
async function probe(
  { file, argv, cwd, env }: Program,
  halted: Promise<void>,
  forget: () => void,
): Promise<Reach> {
  const changes = { ...env.changes, RUNWELL_PROBE: "local" };
  const request = { ...helperRequest(argv, "null", false), file, cwd, env: { ...env, changes } };
  const child = await runtime.portable.spawn({ ...request, stdio: ["null", "pipe", "null"] });
  const stdout = child.outputs[1]!;
  let said = "";
  const heard = (async (): Promise<void> => {
    for await (const chunk of chunksOf(stdout)) {
      said = said.slice(-999) + decode(chunk, "utf-8");
      if (/runwell-probe .*\n/.test(said)) return;
    }
  })();
  const over = Promise.all([heard, child.exited]);
  const ended = await settlesWithin(Promise.race([over, halted.then(forget)]), PROBE_MS);
  child.kill("SIGKILL");
  stdout.close();
  const [, place, helper] = /runwell-probe (\w+) (.*?)\r?\n/.exec(said) ?? [];
  if (place === "local") return place;
  if (helper) return { env: helper };
  // A container that is not up yet fails in another way than one with no sh does.
  if (ended && ![0, 126, 127].includes((await child.exited).exitCode!)) forget();
  return "unknown";
}

/** Each wrapper is tried once, with a command that only prints a line. */
async function reachOf(
  whole: string[],
  wrap: (argv: string[]) => string[],
  stage: Stage,
  launch: Launch,
): Promise<Reach> {
  const name = path().basename(whole[0]);
  const startsContainer = /^(docker|podman|nerdctl|kubectl)/.test(name) && whole.includes("run") &&
    !whole.includes("exec");
  if (launch.mark === undefined || LOCAL_WRAPPERS.test(name) || startsContainer) return "local";
  // ssh joins its arguments into one line, and would ask for a passphrase once more.
  const argv = name === "ssh" ? undefined : tryOrUndefined(() => wrap(PROBE));
  if (!argv) return "unknown";
  const key = JSON.stringify(argv);
  const program = wrapperProgram([stage], argv, launch);
  const forget = (): boolean => reaches.delete(key);
  try {
    return await cached(reaches, key, () => probe(program, launch.halted(), forget));
  } catch {
    forget();
    return "unknown";
  }
}

export async function throughWrapper(stage: Stage, launch: Launch): Promise<Program> {
  const secrets: string[] = [];
  const complain: ExitWith = (fault) => {
    const message = `runwell: cannot start (${fault}): ${shorten(stage.text, 200)}`;
    return `{ echo ${quoteWord(message)} >&2; exit 127; }`;
  };
  const code = needsShell(stage) ? stageCode(stage, launch, secrets, complain, true) : undefined;
  const inner = code
    ? ["sh", "-c", secretsReader(secrets) + code, "sh", ...stage.argv.slice(1)]
    : stage.argv;
  const preamble = secretsPreamble(secrets, stage, launch);
  const via = stage.options.via as (argv: string[]) => unknown;
  const whole = argvFrom(via, inner);
  // Most functions only put words in front, and then need not be called again.
  const prefix = whole.slice(0, -inner.length);
  const onlyPrefixes = inner.every((word, index) => whole[prefix.length + index] === word);
  const wrap = (argv: string[]): string[] =>
    onlyPrefixes ? [...prefix, ...argv] : argvFrom(via, argv);
  const reach = onlyPrefixes && prefix.length === 0
    ? "local"
    : await reachOf(onlyPrefixes ? prefix : whole, wrap, stage, launch);
  if (reach === "local") return { ...wrapperProgram([stage], whole, launch), preamble };
  const { mark } = launch;
  const marked = reach === "unknown"
    ? whole
    : wrap([reach.env, `${MARK_NAME}=${mark}`, ...shieldFromEnv(inner[0]), ...inner]);
  return {
    ...wrapperProgram([stage], marked, launch),
    preamble,
    far: {
      place: `behind ${path().basename(whole[0])}`,
      search: () => ({ mark: mark!, users: otherUsersOf([stage]) }),
      reach: (argv) => reach === "unknown" ? undefined : wrap(argv),
      outlives: ({ signal }) => signal !== null && signal !== "SIGPIPE",
    },
  };
}
