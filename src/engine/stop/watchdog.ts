// Ends commands when the script cannot: after SIGKILL, a crash, the end of a worker or of `bun test`,
// or the exec of `bun --watch`. In each case the kernel closes the pipe that a shell of ours reads.
import { ignore } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import { now } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Plan } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import { type Child, helperRequest, type SpawnRequest } from "../../runtime/adapter.ts";
import { defaultAdapter, getEnv, runtime } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { reserveDescriptor } from "../../runtime/os/spare_descriptor.ts";
import { system } from "../../runtime/system.ts";
import { quoteArgv, singleQuoted } from "../../shell/quote.ts";
import { markOf } from "../program/environment.ts";
import { isShellSafe } from "../program/through_shell.ts";
import { stopArgv, stopWords } from "../program/tree_code.ts";
import { stopSettings } from "./escalate.ts";
import { isRunning, type Root } from "./members.ts";
import { codeLine, forgetLine, WATCHDOG_CODE, watchLine } from "./watchdog_code.ts";

/** The lines that the watchdog has been sent for each run that is not over. */
const entries = new Map<number, string>();
let watchdog: Child | undefined;

/** A watchdog that ends sooner than this after its start may be one that cannot run at all. */
const SHORT_LIFE_MS = 1000;
const MOST_SHORT_LIVES = 5;
let shortLivesInARow = 0;
let startedAt = 0;

/** How many more lines than runs may wait for a watchdog that sleeps. */
const MOST_OUTDATED = 32;
let changes = 0;

const allEntries = (): string => [...entries.values()].join("");

function spawnWatchdog(): Child | Promise<never> {
  // Short of permissions, Deno writes only from its event loop, so one line goes as arguments.
  const [firstEntry] = entries.values();
  const [, id, words] = /^(\d+) (.*)/.exec(firstEntry)!;
  const argv = [os.shell, "-c", WATCHDOG_CODE, "runwell-watchdog", id, words];
  const PATH = [os.defaultPath, getEnv("PATH") ?? []].flat().join(os.delimiter);
  const request: SpawnRequest = {
    // In a session of its own, it survives a SIGKILL to the script's whole group.
    ...helperRequest(argv, "null", true),
    stdio: ["pipe", "null", "null"],
    cwd: "/",
    env: { inherit: false, changes: { PATH } },
  };
  const { spawnCompanion, pipes } = defaultAdapter();
  // The runtime's own spawn loads modules, which would add a fifth to a first run.
  if (spawnCompanion && !runtime.isWorker()) {
    return spawnCompanion({ ...request, argv: [...argv.slice(0, -2), "later"] });
  }
  // Only a pipe that the runtime owns is closed when a worker is terminated.
  return runtime.spawnWithSyncStdin?.(request, pipes) ?? runtime.portable.spawn(request);
}

/** If it cannot start, as for want of descriptors, the next change to a run tries again. */
function startWatchdog(): void {
  const child = tryOrUndefined(spawnWatchdog);
  // `node:child_process` reports a failure to start through a promise.
  if (child instanceof Promise) child.catch(ignore);
  if (!child || child instanceof Promise) return;
  watchdog = child;
  child.keepScriptAlive(false);
  child.stdin!.unref?.();
  startedAt = now();
  child.exited.then(() => replace(child));
  // `deno run --watch` restarts a script within one process, which closes no bare descriptor.
  runtime.onUnload?.(retireIfIdle);
  tell(allEntries());
}

/** Kills it first, since the end of its input would make it stop the runs. */
function discard(child: Child): void {
  watchdog = undefined;
  child.kill("SIGKILL");
  child.stdin!.close();
}

/** After too many short lives, only a change to a run starts another. */
function replace(ended: Child): void {
  if (watchdog !== ended) return;
  discard(ended);
  shortLivesInARow = now() - startedAt < SHORT_LIFE_MS && entries.size > 0
    ? shortLivesInARow + 1
    : 0;
  if (entries.size > 0 && shortLivesInARow <= MOST_SHORT_LIVES) startWatchdog();
}

function tell(lines: string): void {
  const child = watchdog;
  if (!child) return startWatchdog();
  const sink = child.stdin!;
  const startsAfresh = sink.rewrite && ++changes > entries.size + MOST_OUTDATED;
  if (startsAfresh) changes = 0;
  try {
    const written = startsAfresh
      ? sink.rewrite!(encode(lines + allEntries()))
      : sink.write(encode(lines));
    written.catch(() => replace(child));
  } catch {
    replace(child);
  }
}

function retireIfIdle(): Promise<unknown> | undefined {
  return entries.size === 0 ? retireWatchdog() : undefined;
}

/** Code that makes a stop which only the program's wrapper or sudo can reach. */
function farStopCode({ far, otherUser, env, cwd }: Root["program"], words: string[]): string {
  const argv = tryOrUndefined(() =>
    far ? far.stopCommand?.(words) : otherUser!.reach(stopArgv(words, os.shell))
  );
  if (!argv) return "";
  // A wrapper such as docker finds its daemon through the script's variables.
  const exports = Object.entries(far ? env.inherited ?? {} : {})
    .filter(([name]) => isShellSafe(name))
    .map(([name, value]) => `export ${name}=${singleQuoted(value)}; `);
  const folder = singleQuoted(cwd ?? system.cwd() ?? "/");
  return `(cd ${folder}; ${exports.join("")}exec ${quoteArgv(argv)}) & `;
}

/** Tells the watchdogs how to stop a run, before its first spawn and whenever its roots change. */
export function registerWithWatchdog(
  run: number,
  options: Options,
  roots: Root[],
  pipes: string[],
  pidFile?: string,
  temporaryFiles: string[] = [],
): void {
  reserveDescriptor();
  const { signal, graceMs } = stopSettings(options);
  const mark = markOf(run);
  const pidsOf = (some: Root[]): (number | undefined)[] =>
    some.filter(isRunning).map(({ child }) => child.pid);
  let code = temporaryFiles.length > 0 ? `rm -f ${quoteArgv(temporaryFiles)}; ` : "";
  for (const root of roots) {
    const { far, otherUser } = root.program;
    if (!far && !otherUser) continue;
    const words = stopWords(far?.search() ?? { mark, pids: pidsOf([root]) }, signal, graceMs);
    if (far?.channel) far.channel.watch(words);
    else code += farStopCode(root.program, words);
  }
  if (!watchdog && !(os.hasShell && runtime.permits("run", os.shell))) return;
  const groups = pidsOf(roots.filter((root) => root.leadsGroup));
  const words = stopWords({ mark, pipes, pids: pidsOf(roots), groups, pidFile }, signal, graceMs);
  const entry = watchLine(run, words) + (code && codeLine(run, code));
  if (entries.get(run) === entry) return;
  entries.set(run, entry);
  tell(entry);
}

/** The run is over, and what it left in the background may stay. */
export function unregisterFromWatchdog(run: number): Promise<unknown> | undefined {
  if (!entries.delete(run)) return undefined;
  if (watchdog) tell(forgetLine(run));
  return runtime.reportsLeaks?.() ? retireIfIdle() : undefined;
}

/** For when the script has stopped every run itself. */
export function retireWatchdog(): Promise<unknown> | undefined {
  const retiring = watchdog;
  entries.clear();
  if (!retiring) return undefined;
  discard(retiring);
  retiring.keepScriptAlive(true);
  return retiring.exited;
}

/** Whether a watchdog is there to stop the registered runs if the script is killed. */
export function hasWatchdog(): boolean {
  return watchdog !== undefined;
}

/** With these options, a run leaves nothing to do after a signal but to stop its processes. */
const PLAIN_OPTIONS: ReadonlySet<string> = new Set<keyof Options>([
  "cwd",
  "env",
  "localBin",
  "okExitCodes",
  "input",
  "encoding",
  "maxOutput",
  "printer",
  "label",
  "timeout",
  "signal",
  "retry",
  "concurrency",
]);

/**
 * Whether the script may die during a run's first moments, and leave its stop to the watchdog. A
 * shell is left out, since it can set a trap and have the script signalled in that time.
 */
export function watchdogSuffices({ stages: [stage, next] }: Plan): boolean {
  const isShell = stage.shell !== undefined || stage.argv[0].endsWith("sh");
  // Without libc, Deno may write to the watchdog only after the command has started.
  return hasWatchdog() && defaultAdapter().pipes !== undefined && !next && !isShell &&
    Object.keys(stage.options).every((name) => PLAIN_OPTIONS.has(name));
}
