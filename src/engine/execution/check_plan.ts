// Refuses options that are each fine but cannot work together.
import type { Plan, Stage } from "../../command/plan.ts";
import { isWriter } from "../../options/check.ts";
import type { Destination, Options } from "../../options/options.ts";
import { isRemote } from "../../options/transport.ts";
import { os } from "../../runtime/os/rules.ts";
import { checkInput, isWhole } from "../stdio/input.ts";
import { filesIn, leavesOf } from "../stdio/product.ts";
import { checkLaunchable } from "../via/launcher.ts";

function needsScript(destination: Options["stdout" | "stderr"]): boolean {
  const leaves = leavesOf((destination ?? "null") as Destination);
  return leaves.length > 1 || leaves.some((leaf) => leaf === "capture" || isWriter(leaf));
}

/** Whether one of its files is replaced only if the run succeeds. */
export function hasAtomicFile({ options: { stdout, stderr, fds = {} } }: Stage): boolean {
  return filesIn([stdout, stderr, ...Object.values(fds)]).some((leaf) => leaf.atomic);
}

function checkIpc({ options, stages }: Plan, isDriven: boolean): void {
  if (!isDriven) {
    throw new TypeError("ipc is an option of start, which gives the means to use it");
  }
  if (stages.length > 1 || stages[0].transform) {
    throw new TypeError("ipc is for one command, and not a pipeline");
  }
  if (options.detached) {
    throw new TypeError("A detached command outlives the script, so it cannot have ipc");
  }
}

function checkTransform({ transform, text, options }: Stage): void {
  const clash = (["pty", "detached"] as const).find((key) => options[key]);
  if (clash) {
    throw new TypeError(`${clash} cannot be used with the stage ${text}, which runs in the script`);
  }
  if (typeof transform === "object" && (transform.readable.locked || transform.writable.locked)) {
    throw new TypeError(`The stage ${text} has been used already. A stream serves one run only`);
  }
}

export function checkPlan(plan: Plan, isDriven = false): void {
  const { options, stages } = plan;
  const { input, detached, pty } = options;
  const apart = (["pty", "detached", "processGroup"] as const).find((key) => options[key]);
  if (options.interactive && apart) {
    throw new TypeError(
      `interactive cannot be used with ${apart}, which leaves the script's terminal`,
    );
  }
  if (options.ipc) checkIpc(plan, isDriven);
  if (typeof input === "object") checkInput(input);
  for (const stage of stages) {
    const own = stage.options;
    checkLaunchable(stage, detached);
    for (const item of Object.values(own.fds ?? {})) if ("input" in item) checkInput(item.input);
    if (stage.transform) checkTransform(stage);
    if (!os.limitsMemory && Number.isFinite(own.limits?.memory) && !isRemote(own.via)) {
      throw new TypeError("limits.memory cannot be used on macOS, which refuses such a limit");
    }
    if (detached && hasAtomicFile(stage)) {
      throw new TypeError("A detached command outlives the script, so no file of it can be atomic");
    }
    if (
      detached &&
      (pty || [options.stdout, own.stderr].some(needsScript) ||
        Object.values(own.fds ?? {}).some((item) => isWriter(item) || "input" in item))
    ) {
      throw new TypeError(
        "A detached command outlives the script, so it cannot have a pty, and each of its " +
          'outputs must be one of { file }, { fd }, "inherit" or "null"',
      );
    }
  }
}

const NEED_EVENT_LOOP: ReadonlySet<string> = new Set<keyof Options>(
  ["signal", "idleTimeout", "retry", "onData", "onLine", "pty", "ipc", "detached", "interactive"],
);

/** What in this option needs the event loop, if anything does. */
function asynchronousOption(key: keyof Options, options: Options): string | false {
  const value = options[key];
  if (value === undefined) return false;
  if (NEED_EVENT_LOOP.has(key)) return (Boolean(value) || key === "idleTimeout") && key;
  if (key === "via") return isRemote(options.via) && "via, other than sudo()";
  if (key === "input") return !isWhole(options.input!) && "input, other than text or bytes";
  if (key === "stdout" || key === "stderr") {
    return leavesOf(value as Destination).some(isWriter) && `a writer as ${key}`;
  }
  return key === "fds" &&
    Object.values(options.fds!).some((item) => isWriter(item) || "input" in item) &&
    "a writer or input in fds";
}

/** What in this stage needs the event loop, if anything does. */
function asynchronousPart(
  { options, own, shell, handover, transform, text }: Stage,
): string | false {
  // Such a line travels through a descriptor, which the user did not ask for.
  if (handover?.overflow) return "a command line this long";
  for (const key in options) {
    const part = asynchronousOption(key as keyof Options, options);
    if (part) return part;
  }
  if (transform) return `the stage ${text}`;
  if (shell?.script) return "a line that runs with no shell (shell: false)";
  return own.timeout !== undefined && "a timeout for one stage";
}

export function canBlock({ stages }: Plan): boolean {
  return !stages.some(asynchronousPart);
}

export function checkBlocking(plan: Plan): void {
  const part = plan.stages.map(asynchronousPart).find(Boolean);
  if (part) throw new TypeError(`runSync cannot have ${part}, which needs the event loop. Use run`);
  checkPlan(plan);
}
