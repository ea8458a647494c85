import { isThenable } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { isA } from "../base/checks.ts";
import { coded, describe } from "../base/describe.ts";
import { milliseconds } from "../base/duration.ts";
import { toForm } from "../command/command.ts";
import { makePlan, type Plan, type Stage } from "../command/plan.ts";
import type { AdapterMaker } from "../engine/execution/prepare.ts";
import { givenCwd, variablesOf } from "../engine/program/environment.ts";
import { isWhole, toBytes } from "../engine/stdio/input.ts";
import type { StandIn } from "../options/options.ts";
import { toSignal } from "../options/signal.ts";
import { hostOf, isRemote } from "../options/transport.ts";
import { toPath, type Value } from "../options/value.ts";
import { quoteArgv } from "../shell/quote.ts";
import { maskKnown } from "../text/masker.ts";
import { followLine } from "./fake_line.ts";
import { type Answer, type FakeReply, simulatingAdapter, statusOf } from "./simulate.ts";

/** A command that a script asked for. Each program of a line or pipeline is one. */
export interface FakeCall {
  /** The program and its arguments. For a line that one rule names, `sh -c` and its text. */
  readonly argv: readonly string[];
  /** The command as it is printed. */
  readonly command: string;
  /** The target as given to `ssh()` or `docker()`. A local call has none. */
  readonly host?: string | undefined;
  /** The `cwd`, if one was given: absolute for a local call, and as given for any other. */
  readonly cwd: string | undefined;
  /** The variables that the script set or unset for it. */
  readonly env: Readonly<Record<string, string | null>>;
  /** What it has been given on stdin so far. */
  readonly input: string;
}

/** An exact argv or command line, a RegExp for one program as it is printed, or a function of the argv. */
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
type OpenCall = FakeCall & { input: string };

interface Rule {
  name: string;
  matches(call: FakeCall): boolean;
  /** Present for a string with a whole line or pipeline, whose programs are then not asked about. */
  names?(text: string, stages: Stage[]): boolean;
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
  const { text, stages } = makePlan(toForm(match), { adapter: { simulated: true } });
  if (stages.length === 1 && !stages[0].shell) {
    return {
      name: text,
      reply,
      matches: (call) => quoteArgv(call.argv) === quoteArgv(stages[0].argv),
    };
  }
  // Every secret is printed as ***, so the same text is not enough.
  const secretsOf = (some: Stage[]): string => some.flatMap(({ masked }) => masked).join("\0");
  const names: Rule["names"] = (other, others) =>
    other === text && ["", secretsOf(others)].includes(secretsOf(stages));
  return { name: text, reply, names, matches: () => false };
}

/** A folder on the far side is no path on this host, so a fake sees it as it was given. */
function callOf(stage: Stage): OpenCall {
  const { options, text, shell } = stage;
  const host = hostOf(stage);
  return {
    argv: shell ? ["sh", "-c", text] : stage.argv,
    command: text,
    ...host && { host },
    cwd: isRemote(options.via) ? options.cwd && toPath(options.cwd) : givenCwd(stage),
    env: { ...variablesOf(options) },
    input: "",
  };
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
function knownInput({ stages, options: { input = "" } }: Plan, stage: Stage): string {
  const isKnown = stage === stages[0] && isWhole(input);
  return isKnown ? new TextDecoder().decode(toBytes(input, "input")) : "";
}

/** Makes an adapter that starts no process. A program that no rule matches is a `SpawnError`. */
export function fake(): Fake {
  const rules: Rule[] = [];
  const calls: FakeCall[] = [];

  function unmatched(call: FakeCall): Error {
    calls.push(call);
    const known = rules.map((each) => `\n  ${each.name}`).join("") || " none";
    return coded(
      "ENOENT",
      `no rule of the fake matches \`${call.command}\`. Its rules are:${known}`,
    );
  }

  function answerEach(plan: Plan, stage: Stage): Answer {
    const whole = callOf(stage);
    let reader: OpenCall | undefined;
    const { steps, exitCode } = followLine(stage, whole, ({ input, ...program }, isBuiltin) => {
      const command = quoteArgv(program.argv.map(maskKnown));
      const call = { ...whole, ...program, command, input: input ?? "" };
      const rule = rules.findLast((each) => each.matches(call));
      if (!rule && isBuiltin) return undefined;
      if (!rule) throw unmatched(call);
      if (!isBuiltin) reader ??= call;
      const known = input ?? (reader === call ? knownInput(plan, stage) : "");
      const reply = replyOf(rule, { ...call, input: known });
      return { ...reply.missing ? notFound(call.argv[0]) : reply, begin: () => calls.push(call) };
    });
    const onInput = (text: string): void => {
      if (reader) reader.input += text;
    };
    return { steps, status: { exitCode, signal: null }, onInput };
  }

  function answer(plan: Plan, stage: Stage): Answer {
    const call = callOf(stage);
    const ofPipeline = (rule: Rule): boolean =>
      plan.stages.length > 1 && rule.names?.(plan.text, plan.stages) === true;
    const rule = rules.findLast((each) =>
      ofPipeline(each) || (stage.shell ? each.names?.(stage.text, [stage]) : each.matches(call))
    );
    if (!rule && stage.shell) return answerEach(plan, stage);
    if (!rule) throw unmatched(call);
    calls.push(call);
    const isSilent = ofPipeline(rule) && stage !== plan.stages.at(-1);
    let reply = isSilent ? {} : replyOf(rule, { ...call, input: knownInput(plan, stage) });
    if (reply.missing && !stage.shell) {
      const name = describe(call.argv[0]);
      throw coded("ENOENT", `the program ${name} was not found: it is not in PATH`);
    }
    if (reply.missing) reply = notFound(call.command.split(" ")[0]);
    return { steps: [reply], status: statusOf(reply), onInput: (text) => call.input += text };
  }

  const made: Fake & AdapterMaker = {
    simulated: true,
    calls,
    on(match: FakeMatch, reply: Replier = {}): Fake {
      rules.push(toRule(match, reply));
      return made;
    },
    adapterFor: (plan) => simulatingAdapter(plan, (stage) => answer(plan, stage)),
  };
  return made;
}
