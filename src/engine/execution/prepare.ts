// What comes before the spawn: choosing the adapter, and opening the pty.
import { coded } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Plan } from "../../command/plan.ts";
import type { Options, StandIn } from "../../options/options.ts";
import type { Adapter, TerminalSettings } from "../../runtime/adapter.ts";
import { defaultAdapter, loadedAdapter, runtime, terminalRemedy } from "../../runtime/host.ts";
import type { Launch } from "../program/program.ts";
import type { Pipes } from "../stdio/pipes.ts";
import { hasFarTerminal } from "../via/launcher.ts";

interface Subject {
  plan: Plan;
  adapter: Adapter;
}

/** With `programFor`, it is that of a fake, whose programs all run in the script. */
export type RunAdapter = Adapter & Pick<Launch, "programFor">;

/** What `fake()` gives. */
export interface AdapterMaker extends StandIn {
  adapterFor(plan: Plan): RunAdapter;
}

export function adapterFor(plan: Plan): RunAdapter {
  const { adapter, dryRun } = plan.options;
  if (adapter) return (adapter as AdapterMaker).adapterFor(plan);
  // A dry run starts nothing, and loading libc takes time.
  if (dryRun) return runtime.portable;
  const allOpen = [0, 1, 2].every((fd) => loadedAdapter?.pipes?.isOpen(fd));
  if (!allOpen) tryOrUndefined(() => runtime.fillStandardDescriptors?.());
  return defaultAdapter();
}

export function terminalSettings({ pty }: Options): TerminalSettings | undefined {
  if (!pty) return undefined;
  const { cols = 80, rows = 24, raw = false, echo = !raw } = pty === true ? {} : pty;
  return { cols, rows, raw, echo };
}

function terminalObstacle({ adapter, plan }: Subject): string | undefined {
  if (!adapter.openTerminal) return `no pty is available: ${terminalRemedy()}`;
  const { stdin, stderr = "stdout" } = plan.options;
  const mixed = stdin !== undefined || stderr !== "stdout" ||
    plan.stages.some(({ options }) => options.fds ?? options.ipc);
  // The `terminal` option of `Bun.spawn` overrides `stdio` for all descriptors.
  if (mixed && adapter.terminalTakesAll) {
    return `this pty cannot be combined with stdin, stderr or fds: ${terminalRemedy()}`;
  }
  return undefined;
}

/** Opens the pty that was asked for, if there can be one. Returns whether it did. */
export function openTerminal(job: Subject, pipes: Pipes, warn: (message: string) => void): boolean {
  const { adapter, plan: { options } } = job;
  const settings = terminalSettings(options);
  if (!settings || options.adapter) return false;
  const obstacle = terminalObstacle(job);
  if (obstacle === undefined) {
    const kind = hasFarTerminal(job.plan) ? "remote" : settings.raw ? "raw" : "local";
    pipes.useTerminal(adapter.openTerminal!(settings), kind);
    return true;
  }
  if (typeof options.pty !== "object" || options.pty.required !== false) {
    throw coded("ENOTSUP", `${obstacle}. To use pipes there, give pty: { required: false }`);
  }
  // script(1) is no substitute: it reports a death by signal as an exit status, and a missing
  // program as output.
  warn(`Using pipes, because ${obstacle}.`);
  return false;
}
