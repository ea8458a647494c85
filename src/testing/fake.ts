import { isThenable } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { isA } from "../base/checks.ts";
import { coded, describe } from "../base/describe.ts";
import { milliseconds } from "../base/duration.ts";
import { toForm } from "../command/command.ts";
import { makePlan, type Stage } from "../command/plan.ts";
import { isWhole, toBytes } from "../engine/stdio/input.ts";
import type { StandIn } from "../options/options.ts";
import { toSignal } from "../options/signal.ts";
import { hostOf } from "../options/transport.ts";
import type { Value } from "../options/value.ts";
import type { Adapter, SpawnRequest } from "../runtime/adapter.ts";
import { quoteArgv } from "../shell/quote.ts";
import { maskKnown } from "../text/masker.ts";
import { argvsIn, followLine, type Setting } from "./fake_line.ts";
import { type Answer, type FakeReply, simulate, simulateBlocking, statusOf } from "./simulate.ts";

/** A command that a script asked for. Each stage of a pipeline is one. */
export interface FakeCall {
  /** The program and its arguments. For a line that needs a shell, those of the shell. */
  readonly argv: readonly string[];
  /** The command as it is printed. */
  readonly command: string;
  /** The target as given to `ssh()` or `docker()`. A local call has none. */
  readonly host?: string | undefined;
  /** The `cwd`, if one was given: absolute for a local call, and as given for any other. */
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

/** An adapter that answers commands from rules. Pass it as the `adapter` option. */
export interface Fake extends StandIn {
  /** Adds a rule. The latest rule that matches is used, so a test can override its set-up. */
  on(match: FakeMatch, reply?: FakeReply): Fake;
  /** Adds a rule whose reply is made for each call. */
  on(match: FakeMatch, reply?: FakeReply | ((call: FakeCall) => FakeReply)): Fake;
  /** Every command so far, matched or not. */
  readonly calls: readonly FakeCall[];
}

type Replier = FakeReply | ((call: FakeCall) => FakeReply);
type Run = NonNullable<SpawnRequest["run"]>;
type OpenCall = FakeCall & { input: string };

interface Rule {
  name: string;
  matches(call: FakeCall, run: Run): boolean;
  /** Whether its reply is for the last stage alone. */
  pipeline?: boolean;
  /** Whether it names a whole command, and so can stand for a line that runs with no shell. */
  exact?: boolean;
  reply: Replier;
}

const checkReply = is.shape({
  stdout: toBytes,
  stderr: toBytes,
  exitCode: is.integer(0, 255),
  signal: toSignal,
  delay: milliseconds,
  missing: is.boolean,
});

function toRule(match: FakeMatch, reply: Replier): Rule {
  if (typeof reply !== "function") checkReply(reply, "");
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
  // The argv of a line shows its secrets so too.
  const argv = stages[0].shell ? undefined : quoteArgv(stages[0].argv);
  const matches: Rule["matches"] = (call, run) =>
    pipeline
      ? run.text === text && sameSecrets(run.masked)
      : quoteArgv(call.argv) === argv || (call.command === text && sameSecrets(run.stageMasked));
  return { name: text, reply, pipeline, exact: true, matches };
}

function callOf({ argv, text, cwd, env, run }: SpawnRequest): OpenCall {
  const host = hostOf(run!.stage as Stage);
  return { argv, command: text, ...host && { host }, cwd, env: { ...env.changes }, input: "" };
}

function programCall(argv: string[], { cwd, env, host }: Setting & { host?: string }): OpenCall {
  const command = quoteArgv(argv.map(maskKnown));
  return { argv, command, ...host && { host }, cwd, env: { ...env }, input: "" };
}

function replyOf({ reply }: Rule, call: FakeCall): FakeReply {
  if (typeof reply !== "function") return reply;
  const given = reply(call);
  if (isThenable(given)) throw new TypeError("A reply must not be an async function. Use delay");
  checkReply(given, "The function's reply");
  return given;
}

/** As a shell reports it. */
function notFound(name: string): FakeReply {
  return { stderr: `sh: ${name}: command not found\n`, exitCode: 127 };
}

/** The run's `input`, where all of it is known before the command starts. */
function knownInput({ first, stage }: Run): string {
  const { input = "" } = (stage as Stage).options;
  return first && isWhole(input) ? new TextDecoder().decode(toBytes(input, "input")) : "";
}

/** Makes an adapter that starts no process. A command that no rule matches is a `SpawnError`. */
export function fake(): Fake {
  const rules: Rule[] = [];
  const calls: FakeCall[] = [];

  function ruleForProgram(call: FakeCall, among = rules): Rule | undefined {
    const run = { text: call.command, first: true, last: true, masked: [], stageMasked: [] };
    return among.findLast((each) => !each.pipeline && each.matches(call, run));
  }

  function unmatched({ command }: FakeCall): Error {
    const known = rules.map((each) => `\n  ${each.name}`).join("") || " none";
    return coded("ENOENT", `no rule of the fake matches \`${command}\`. Its rules are:${known}`);
  }

  /** Whether the programs of a line must be calls of their own. `whole` would answer for all of it. */
  function splits(call: FakeCall, run: Run, whole: Rule | undefined): boolean {
    const { line } = run.stage as Stage;
    if (!line || rules.length < 2) return false;
    if (rules.some((rule) => rule.exact && rule.matches(call, run))) return false;
    const programs = argvsIn(line).map((argv) => programCall(argv, call));
    const applying = new Set(programs.flatMap((each) => ruleForProgram(each) ?? []));
    if (applying.size < 2 || !whole) return applying.size >= 2;
    // A rule that matches every program is a catch-all, and one that matches none is about the line.
    const matched = programs.filter((each) => ruleForProgram(each, [whole])).length;
    return matched > 0 && matched < programs.length;
  }

  function answerEach(whole: FakeCall, run: Run): Answer {
    let reader: OpenCall | undefined;
    const { steps, exitCode } = followLine(run.stage as Stage, whole, (program, isBuiltin) => {
      const call = programCall(program.argv, { ...program, host: whole.host });
      const rule = ruleForProgram(call);
      if (!rule && isBuiltin) return undefined;
      if (!rule) {
        calls.push(call);
        throw unmatched(call);
      }
      reader ??= call;
      const input = program.input ?? (reader === call ? knownInput(run) : "");
      const reply = replyOf(rule, { ...call, input });
      call.input = program.input ?? "";
      return { ...reply.missing ? notFound(call.argv[0]) : reply, begin: () => calls.push(call) };
    });
    const onInput = (text: string): void => {
      if (reader) reader.input += text;
    };
    return { steps, status: { exitCode, signal: null }, onInput };
  }

  function answer(request: SpawnRequest): Answer {
    const run = request.run!;
    const call = callOf(request);
    const rule = rules.findLast((each) => each.matches(call, run));
    if (splits(call, run, rule)) return answerEach(call, run);
    calls.push(call);
    if (!rule) throw unmatched(call);
    const answers = !rule.pipeline || run.last;
    let reply = answers ? replyOf(rule, { ...call, input: knownInput(run) }) : {};
    if (reply.missing && !(run.stage as Stage).shell) {
      const name = describe(call.argv[0]);
      throw coded("ENOENT", `the program ${name} was not found: it is not in PATH`);
    }
    if (reply.missing) reply = notFound(call.command.split(" ")[0]);
    return { steps: [reply], status: statusOf(reply), onInput: (text) => call.input += text };
  }

  const made: Fake & Adapter = {
    simulated: true,
    calls,
    on(match: FakeMatch, reply: Replier = {}): Fake {
      rules.push(toRule(match, reply));
      return made;
    },
    answers: (request) =>
      rules.some((rule) => rule.exact && rule.matches(callOf(request), request.run!)),
    spawn: (request) => simulate(request, answer(request)),
    runToEnd: (run) => simulateBlocking(run, answer),
  };
  return made;
}
