// Ends commands when the script cannot: after SIGKILL, a crash, the end of a worker or of `bun test`,
// or the exec of `bun --watch`. In each case the kernel closes the pipe that a shell of ours reads.
import { ignore } from "../base/async.ts";
import { encode } from "../base/bytes.ts";
import { lazily } from "../base/lazily.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import type { Options } from "../options/options.ts";
import { MARK_NAME, markOf } from "../program/environment.ts";
import { isShellSafe } from "../program/program.ts";
import { helperRequest, type SpawnRequest } from "../runtime/adapter.ts";
import { defaultAdapter, getEnv, runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { reserveDescriptor } from "../runtime/os/spare_descriptor.ts";
import { system } from "../runtime/system.ts";
import { asPrintfFormat, quoteArgv, singleQuoted } from "../shell/quote.ts";
import { stopSettings } from "./escalate.ts";
import { isRunning, type Root } from "./members.ts";
import { endTreeArguments, stopArguments, stopArgv, TREE_CODE } from "./tree_code.ts";

/**
 * Each line is a run's number and, until the run is over, its entry: signal/grace, then commas
 * between pids, `g` and a group, or a pipe's name. Code may follow, which stops what only a wrapper
 * or sudo can reach. Runs that stop alike are searched for together.
 */
const WATCHDOG = String.raw`trap '' HUP INT TERM
eval "run_$2=\$3,m$2"
while read -r run entry far; do
  if [ "$entry" ]; then eval "run_$run=\$entry,m$run far_$run=\$far"; else unset "run_$run" "far_$run"; fi
done
entries=$(set | sed -n "s/^run_[0-9]*='\{0,1\}\([^']*\).*/\1/p")
[ "$entries" ] || exit
for name in $(set | sed -n "s/^\(far_[0-9]*\)='\{0,1\}[^'].*/\1/p"); do
  eval "far=\$$name"; (eval "$(printf "$far")") &
done
[ -z "$far" ] || sleep 1
${TREE_CODE}
for how in $(echo "$entries" | cut -d, -f1 | sort -u); do (
  set -f; found=' ' groups=' ' marks=
  for item in $(echo "$entries" | grep "^$how," | cut -d, -f2- | tr , ' '); do
    case $item in
    g*) groups="$groups@{item#g} ";;
    [0-9]*) found="$found$item ";;
    *) case $item in m*) item="$1@{item#m}.";; esac; marks="@{marks:+$marks
}$item";;
    esac
  done
  set +f; end_tree "@{how%/*}" "@{how#*/}"
) & done
wait`.replaceAll("@{", "${");

interface WatchdogProcess {
  /** False if it has gone, or stopped reading. */
  tell(lines: string): boolean;
  /** Kills it. */
  end(): Promise<unknown>;
}

const entries = new Map<number, string>();
let watchdog: WatchdogProcess | undefined;

/** The runtime owns this pipe, and so closes it when a worker is terminated. */
function spawnWatchdog(request: SpawnRequest): WatchdogProcess {
  const piped: SpawnRequest = { ...request, stdio: ["pipe", "null", "null"] };
  const child = runtime.spawnWithSyncStdin?.(piped, defaultAdapter().pipes) ??
    runtime.portable.spawn(piped);
  if (child instanceof Promise) {
    child.catch(ignore);
    throw new Error("it did not start");
  }
  let alive = true;
  child.exited.then(() => alive = false);
  child.keepScriptAlive(false);
  child.stdin!.unref?.();
  return {
    tell(lines): boolean {
      child.stdin!.write(encode(lines)).catch(() => alive = false);
      return alive;
    },
    end(): Promise<unknown> {
      child.kill("SIGKILL");
      child.stdin!.close();
      child.keepScriptAlive(true);
      return child.exited;
    },
  };
}

function startWatchdog(): WatchdogProcess {
  const [[run, entry]] = entries;
  // Short of permissions, Deno writes only from its event loop, so one entry goes as arguments.
  const first = [`${run}`, entry.split(" ")[0]];
  const prefix = `${MARK_NAME}=${markOf(0).slice(0, -"0.".length)}`;
  const argv = [os.shell, "-c", WATCHDOG, "runwell-watchdog", prefix, ...first];
  const changes = { PATH: [os.defaultPath, getEnv("PATH") ?? []].flat().join(os.delimiter) };
  // In a session of its own, it survives a SIGKILL to the script's whole group.
  const request = {
    ...helperRequest(argv, "null", true),
    cwd: "/",
    env: { inherit: false, changes },
  };
  // `deno run --watch` restarts a script within one process, which closes no bare descriptor.
  runtime.onUnload?.(retireIfIdle);
  return spawnWatchdog(request);
}

function retireIfIdle(): unknown {
  return entries.size === 0 && retireWatchdog();
}

/** A far side with a channel watches for itself, and is told here too. */
function farStop(root: Root, mark: string, options: Options): string {
  const { signal, graceMs } = stopSettings(options);
  const { far, otherUser, env, cwd } = root.program;
  const search = far?.search() ?? { mark, pids: isRunning(root) ? [root.child.pid] : [] };
  const args = stopArguments(search, signal, graceMs);
  if (far?.channel) return (far.channel.watch(args), "");
  const argv = tryOrUndefined(() => (far ?? otherUser)!.reach(stopArgv(args, os.shell)));
  if (!argv) return "";
  // A wrapper such as docker finds its daemon through the script's variables.
  const variables = Object.entries(far ? env.inherited ?? {} : {}).filter(([name]) =>
    isShellSafe(name)
  );
  const exports = variables.map(([name, value]) => `export ${name}=${singleQuoted(value)}; `).join(
    "",
  );
  return `(cd ${singleQuoted(cwd ?? system.cwd() ?? "/")}; ${exports}exec ${quoteArgv(argv)}) & `;
}

function encodeStopSettings(options: Options): string {
  const { signal, graceMs } = stopSettings(options);
  return endTreeArguments(signal, graceMs).join("/");
}

const defaultStopSettings = lazily(() => encodeStopSettings({}));

/** Tells the watchdog how to stop a run, before its first spawn and whenever its roots change. */
export function registerWithWatchdog(
  run: number,
  options: Options,
  roots: Root[],
  pipes: string[],
): void {
  reserveDescriptor();
  let entry = options.killSignal === undefined && options.killGrace === undefined
    ? defaultStopSettings()
    : encodeStopSettings(options);
  let far = "";
  for (const root of roots) {
    const { child: { pid }, leadsGroup, program } = root;
    if (isRunning(root) && pid !== undefined) entry += leadsGroup ? `,${pid},g${pid}` : `,${pid}`;
    if (program.far || program.otherUser) far += farStop(root, markOf(run), options);
  }
  for (const name of pipes) entry += `,${name}`;
  entry += ` ${far && asPrintfFormat(far)}`;
  if (
    entries.get(run) === entry || (!watchdog && !(os.hasShell && runtime.permits("run", os.shell)))
  ) return;
  entries.set(run, entry);
  tell(`${run} ${entry}\n`);
}

function allLines(): string {
  let lines = "";
  entries.forEach((entry, run) => lines += `${run} ${entry}\n`);
  return lines;
}

/** If no watchdog can start, as for want of descriptors, the next change tries again. */
function tell(line: string): void {
  if (watchdog?.tell(line)) return;
  watchdog?.end();
  watchdog = entries.size > 0 ? tryOrUndefined(startWatchdog) : undefined;
  watchdog?.tell(allLines());
}

/** The run is over, and what it left in the background may stay. */
export function unregisterFromWatchdog(run: number): unknown {
  if (!entries.delete(run)) return undefined;
  if (watchdog) tell(`${run}\n`);
  return runtime.reportsLeaks?.() && retireIfIdle();
}

/** For when the script has stopped every run itself. */
export function retireWatchdog(): Promise<unknown> | undefined {
  const retiring = watchdog;
  watchdog = undefined;
  entries.clear();
  return retiring?.end();
}

/** Whether a watchdog is there to stop the registered runs if the script is killed. */
export function hasWatchdog(): boolean {
  return watchdog !== undefined;
}
