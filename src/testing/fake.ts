import { deferred, ignore } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { isA } from "../base/checks.ts";
import { coded } from "../base/describe.ts";
import { type Duration, milliseconds } from "../base/duration.ts";
import { after, every, now, sleepSync } from "../base/timers.ts";
import { toForm } from "../command/command.ts";
import { makePlan } from "../command/plan.ts";
import type { StandIn } from "../options/options.ts";
import { toSignal } from "../options/signal.ts";
import type { Value } from "../options/value.ts";
import type { Adapter, BlockingRun, Child, SpawnRequest, Status } from "../runtime/adapter.ts";
import { channel } from "../runtime/channel.ts";
import { endsProcess } from "../runtime/os/signals.ts";
import { quoteArgv } from "../shell/quote.ts";
import { toBytes } from "../stdio/input.ts";
import { blockingWriter, fdWriter } from "../stdio/writers.ts";

/** A command that a script asked for. Each stage of a pipeline is one. */
export interface FakeCall {
  /** The program and its arguments. For a line that needs a shell, those of the shell. */
  readonly argv: readonly string[];
  /** The command as it is printed. */
  readonly command: string;
  /** The absolute `cwd`, if one was given. */
  readonly cwd: string | undefined;
  /** The variables that were set or unset for it. */
  readonly env: Readonly<Record<string, string | null>>;
  /** What it has been given on stdin so far. */
  readonly input: string;
}

/** An exact argv or command line, a RegExp for the printed command, or a function of the argv. */
export type FakeMatch =
  | string
  | readonly Value[]
  | RegExp
  | ((argv: string[], call: FakeCall) => boolean);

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
}

/** An adapter that answers commands from rules. Pass it as the `adapter` option. */
export interface Fake extends StandIn {
  /** Adds a rule. The latest rule that matches is used, so a test can override its set-up. */
  on(match: FakeMatch, reply?: FakeReply): Fake;
  /** Every command so far, matched or not. */
  readonly calls: readonly FakeCall[];
}

interface Rule {
  name: string;
  matches(call: FakeCall, run: NonNullable<SpawnRequest["run"]>): boolean;
  /** Whether its reply is for the last stage alone. */
  pipeline?: boolean;
  /** Whether it names a whole command, and so can stand for a line that runs with no shell. */
  exact?: boolean;
  reply: FakeReply;
}

const checkReply = is.shape({
  stdout: toBytes,
  stderr: toBytes,
  exitCode: is.integer(0, 255),
  signal: toSignal,
  delay: milliseconds,
});

function toRule(match: FakeMatch, reply: FakeReply): Rule {
  checkReply(reply, "");
  if (typeof match === "function") {
    const name = `the function ${match.name || "(anonymous)"}`;
    return { name, reply, matches: (call) => match([...call.argv], call) };
  }
  if (isA(match, "RegExp")) {
    return { name: String(match), reply, matches: (call) => call.command.search(match) >= 0 };
  }
  const { text, stages } = makePlan(toForm(match), {});
  // Every secret is printed as ***, so the same text is not enough.
  const masked = stages.flatMap((stage) => stage.masked).join("\0");
  const sameSecrets = (others: readonly string[]): boolean =>
    masked === "" || masked === others.join("\0");
  const pipeline = stages.length > 1;
  const argv = quoteArgv(stages[0].argv);
  const matches: Rule["matches"] = (call, run) =>
    pipeline
      ? run.text === text && sameSecrets(run.masked)
      : quoteArgv(call.argv) === argv || (call.command === text && sameSecrets(run.stageMasked));
  return { name: text, reply, pipeline, exact: true, matches };
}

function callOf({ argv, text, cwd, env }: SpawnRequest): FakeCall & { input: string } {
  return { argv, command: text, cwd, env: { ...env.changes }, input: "" };
}

function statusOf({ signal, exitCode = 0 }: FakeReply): Status {
  return signal === undefined
    ? { exitCode, signal: null }
    : { exitCode: null, signal: toSignal(signal, "signal") };
}

type Answer = [reply: FakeReply, onInput: (text: string) => void];

/** One stage after the other, so that each one's output is the next one's input. */
function simulateBlocking(run: BlockingRun, answer: (request: SpawnRequest) => Answer): void {
  let piped = "";
  let endsAt = now();
  const began = endsAt;
  for (const [index, [stdin, ...outputs]] of run.stages.entries()) {
    const [reply, onInput] = run.start(index, () => [], answer) ?? [];
    if (!reply) return;
    run.started(index, undefined);
    onInput!(typeof stdin === "object" ? new TextDecoder().decode(stdin) : piped);
    piped = "";
    [reply.stdout, reply.stderr].forEach((data, at) => {
      const [bytes, to] = [toBytes(data ?? "", "A reply"), outputs[at]];
      if (to === "next") piped += new TextDecoder().decode(bytes);
      else if (typeof to === "function") to(bytes);
      else if (typeof to === "number") blockingWriter({ fd: to }).write(bytes);
    });
    const due = began + milliseconds(reply.delay ?? 0);
    run.exited(index, due > run.deadline ? { exitCode: null, signal: "SIGTERM" } : statusOf(reply));
    endsAt = Math.max(endsAt, Math.min(due, run.deadline));
  }
  while (now() < endsAt) sleepSync(Math.ceil(endsAt - now()));
  run.halted();
}

function simulate(
  { stdio }: SpawnRequest,
  reply: FakeReply,
  onInput: (text: string) => void,
): Child {
  const queues = stdio.map(() => channel());
  const writes = [reply.stdout, reply.stderr].map((data, index) => {
    const bytes = toBytes(data ?? "", "A reply");
    const entry = stdio[index + 1];
    if (bytes.length === 0) return undefined;
    if (typeof entry === "number") return fdWriter({ fd: entry }).write(bytes);
    queues[index + 1].write(bytes).catch(ignore);
  });
  const { promise, resolve } = deferred<Status>();
  let ended = false;
  const end = (status: Status): void => {
    ended = true;
    cancel();
    releaseScript();
    for (const queue of queues) queue.end();
    Promise.allSettled(writes).then(() => resolve(status));
  };
  const cancel = after(milliseconds(reply.delay ?? 0), () => end(statusOf(reply)));
  // With no process behind it, only this timer keeps the script alive.
  let releaseScript = every(2 ** 30, ignore);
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
    kill(signal): void {
      if (endsProcess(signal)) end({ exitCode: null, signal });
    },
    keepScriptAlive(held): void {
      releaseScript();
      if (held && !ended) releaseScript = every(2 ** 30, ignore);
    },
  };
}

/** Makes an adapter that starts no process. A command that no rule matches is a `SpawnError`. */
export function fake(): Fake {
  const rules: Rule[] = [];
  const calls: FakeCall[] = [];

  function answer(request: SpawnRequest): Answer {
    const { text: command, run } = request;
    const call = callOf(request);
    calls.push(call);
    const rule = rules.findLast((each) => each.matches(call, run!));
    const reply = rule?.pipeline && !run?.last ? {} : rule?.reply;
    if (reply) return [reply, (text) => call.input += text];
    const known = rules.map((each) => `\n  ${each.name}`).join("") || " none";
    throw coded("ENOENT", `no rule of the fake matches \`${command}\`. Its rules are:${known}`);
  }

  const made: Fake & Adapter = {
    simulated: true,
    calls,
    on(match, reply = {}): Fake {
      rules.push(toRule(match, reply));
      return made;
    },
    answers: (request) =>
      rules.some((rule) => rule.exact && rule.matches(callOf(request), request.run!)),
    spawn: (request) => simulate(request, ...answer(request)),
    runToEnd: (run) => simulateBlocking(run, answer),
  };
  return made;
}
