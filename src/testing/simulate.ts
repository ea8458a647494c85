// Plays replies as a process would: its output, a wait, and its exit.
import { deferred, ignore } from "../base/async.ts";
import { type Duration, milliseconds } from "../base/duration.ts";
import { after, type Cancel, holdScriptAlive, now, sleepSync } from "../base/timers.ts";
import type { Plan, Stage } from "../command/plan.ts";
import type { RunAdapter } from "../engine/execution/prepare.ts";
import { type Program, withoutLookup } from "../engine/program/program.ts";
import { toBytes } from "../engine/stdio/input.ts";
import { blockingWriter, fdWriter } from "../engine/stdio/writers.ts";
import { toSignal } from "../options/signal.ts";
import type { BlockingRun, Child, SpawnRequest, Status } from "../runtime/adapter.ts";
import { channel } from "../runtime/channel.ts";
import { runtime } from "../runtime/host.ts";
import { endsProcess } from "../runtime/os/signals.ts";

/** What a faked command does. */
export interface FakeReply {
  /** Written at once. */
  stdout?: string | Uint8Array;
  /** Written at once, after `stdout`. */
  stderr?: string | Uint8Array;
  /** Default: 0. */
  exitCode?: number;
  /** The signal that it dies of, in place of an exit. */
  signal?: string | number;
  /** How long it runs. `Infinity` is until it is stopped. */
  delay?: Duration;
  /** Acts as a program that is not installed. */
  missing?: boolean;
}

/** `begin` is called when its turn has come, which it may not if the command is stopped. */
export type Step = Pick<FakeReply, "stdout" | "stderr" | "delay"> & { begin?(): void };

/** What one process does. A line has a step for each of its programs. */
export interface Answer {
  steps: Step[];
  status: Status;
  onInput(text: string): void;
}

export function statusOf({ signal, exitCode = 0 }: FakeReply): Status {
  return signal === undefined
    ? { exitCode, signal: null }
    : { exitCode: null, signal: toSignal(signal, "signal") };
}

function outputsOf({ stdout = "", stderr = "" }: Step): Uint8Array[] {
  return [stdout, stderr].map((data) => toBytes(data, "A reply"));
}

/** One stage after the other, so that each one's output is the next one's input. */
function simulateBlocking(run: BlockingRun, answer: (index: number) => Answer): void {
  let piped = "";
  let endsAt = now();
  const began = endsAt;
  for (const [index, [stdin, ...outputs]] of run.stages.entries()) {
    const answered = run.start(index, () => [], () => answer(index));
    if (!answered) return;
    run.started(index, undefined);
    answered.onInput(typeof stdin === "object" ? new TextDecoder().decode(stdin) : piped);
    piped = "";
    let due = began;
    for (const step of answered.steps) {
      if (due > run.deadline) break;
      step.begin?.();
      outputsOf(step).forEach((bytes, at) => {
        const to = outputs[at];
        if (to === "next") piped += new TextDecoder().decode(bytes);
        else if (typeof to === "function") to(bytes);
        else if (typeof to === "number") blockingWriter({ fd: to }).write(bytes);
      });
      due += milliseconds(step.delay ?? 0);
    }
    run.exited(index, due > run.deadline ? { exitCode: null, signal: "SIGTERM" } : answered.status);
    endsAt = Math.max(endsAt, Math.min(due, run.deadline));
  }
  while (now() < endsAt) sleepSync(Math.ceil(endsAt - now()));
  run.halted();
}

function simulate({ stdio }: SpawnRequest, { steps, status, onInput }: Answer): Child {
  const queues = stdio.map(() => channel());
  const { promise, resolve } = deferred<Status>();
  let written: Promise<unknown> | undefined;
  let ended = false;
  let cancel: Cancel = ignore;
  let releaseScript = holdScriptAlive();

  function end(status: Status): void {
    ended = true;
    cancel();
    releaseScript();
    for (const queue of queues) queue.end();
    Promise.resolve(written).then(() => resolve(status));
  }

  function write(bytes: Uint8Array, fd: number): void {
    const entry = stdio[fd];
    if (bytes.length === 0) return;
    if (typeof entry !== "number") queues[fd].write(bytes).catch(ignore);
    else {
      const toFile = (): unknown => fdWriter({ fd: entry }).write(bytes);
      written = Promise.resolve(written ? written.then(toFile) : toFile()).catch(ignore);
    }
  }

  function play(index: number): void {
    let waitMs = 0;
    for (; index < steps.length && waitMs === 0; index++) {
      steps[index].begin?.();
      outputsOf(steps[index]).forEach((bytes, at) => write(bytes, at + 1));
      waitMs = milliseconds(steps[index].delay ?? 0);
    }
    cancel = after(waitMs, () => index < steps.length ? play(index) : end(status));
  }

  play(0);
  const decoder = new TextDecoder();
  return {
    pid: undefined,
    exited: promise,
    stdin: {
      write: (bytes) => Promise.resolve(onInput(decoder.decode(bytes, { stream: true }))),
      close: ignore,
    },
    sinkAt: () => ({ write: () => Promise.resolve(), close: ignore }),
    outputs: queues,
    needsSigpipe: true,
    kill(signal): void {
      if (endsProcess(signal)) end({ exitCode: null, signal });
    },
    keepScriptAlive(held): void {
      releaseScript();
      if (held && !ended) releaseScript = holdScriptAlive();
    },
  };
}

/** The adapter for one run, in which `answer` says what each stage does. */
export function simulatingAdapter({ stages }: Plan, answer: (stage: Stage) => Answer): RunAdapter {
  return {
    spawn: runtime.portable.spawn,
    runToEnd: (run) => simulateBlocking(run, (index) => answer(stages[index])),
    programFor(stage): Program {
      const request = { argv: stage.argv, cwd: ".", env: { inherit: true, changes: {} } };
      const interpret = (spawning: SpawnRequest): Child => simulate(spawning, answer(stage));
      return { ...withoutLookup(stage, request), interpret };
    },
  };
}
