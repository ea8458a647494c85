// Stops one run: what it started on other hosts, and then its tree here.
import { ignore, settlesWithin } from "../base/async.ts";
import { milliseconds } from "../base/duration.ts";
import type { Job } from "../execution/job.ts";
import type { Options } from "../options/options.ts";
import { helperRequest } from "../runtime/adapter.ts";
import { runSync, runtime } from "../runtime/host.ts";
import { stop, type StopOrder } from "./escalate.ts";

const DEFAULT_GRACE_MS = 5000;
/** What reaching another host may add to the grace period. */
const REMOTE_MARGIN_MS = 1000;

/** Runs one of our own commands, silently and outside any run. */
async function runHelper(argv: string[], limitMs: number): Promise<void> {
  const child = await runtime.portable.spawn(helperRequest(argv, "null", true));
  if (!await settlesWithin(child.exited, limitMs)) child.kill("SIGKILL");
  await child.exited;
}

export class Stopper {
  readonly #job: Job;
  readonly #signal: string;
  readonly #graceMs: number;
  #order: StopOrder | undefined;

  constructor(job: Job, options: Options) {
    this.#job = job;
    this.#signal = options.killSignal ?? "SIGTERM";
    this.#graceMs = milliseconds(options.killGrace ?? DEFAULT_GRACE_MS);
  }

  /** What is left of the grace period. */
  get graceLeft(): number {
    return Math.max(0, (this.#order?.killAt ?? 0) - performance.now());
  }

  #killers(signal: string, graceMs?: number): string[][] {
    return this.#job.tree.roots.map((root) => root.program.relay?.killer?.(signal, graceMs))
      .filter((argv) => argv !== undefined);
  }

  #begin(patience: number): StopOrder {
    const now = performance.now();
    const signalAt = now + Math.min(this.#graceMs * patience, DEFAULT_GRACE_MS);
    return this.#order ??= { signal: this.#signal, signalAt, killAt: now + this.#graceMs };
  }

  /** After `typed`, the command has had Ctrl-C, and gets half its grace to act on that alone. */
  async stop({ typed = false, atOnce = false } = {}): Promise<void> {
    const { tree } = this.#job;
    if (tree.roots.length === 0) return;
    if (typed && tree.grouped) tree.signalRoots("SIGINT");
    const order = Object.assign(this.#begin(typed ? 0.5 : 0), { atOnce });
    const killers = this.#killers(this.#signal, this.#graceMs);
    if (killers.length > 0) {
      const limit = this.#graceMs + REMOTE_MARGIN_MS;
      await Promise.all(killers.map((argv) => runHelper(argv, limit).catch(ignore)));
      // ssh now ends by itself, once it has passed on the last output.
      await settlesWithin(this.#job.exited(), 250);
    }
    await stop(tree, order);
  }

  /** Stops what a finished run left behind. */
  sweep(): Promise<void> {
    this.#order = undefined;
    this.#job.tree.grouped = false;
    return this.stop();
  }

  /** `finishStopsNow` must follow. */
  stopForExit(): void {
    const order = this.#begin(0);
    for (const argv of this.#killers(this.#signal, this.graceLeft)) {
      runSync(argv, Math.ceil(Math.min(this.graceLeft, 2 ** 30)) + REMOTE_MARGIN_MS);
    }
    stop(this.#job.tree, order);
  }

  killNow(): void {
    if (this.#order) this.#order.killAt = 0;
  }

  /** One signal, to what the script itself started. */
  signal(signal: string): void {
    const killers = this.#killers(signal);
    for (const argv of killers) runHelper(argv, 10 * REMOTE_MARGIN_MS).catch(ignore);
    this.#job.tree.signalRoots(signal, (root) => !root.program.relay?.killer);
  }
}
