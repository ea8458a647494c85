// Turns a command and its options into the flat list of processes to start.
import { mergeOptions } from "../options/merge.ts";
import type { Options } from "../options/options.ts";
import type { JobScope } from "../options/scope.ts";
import { isLocal, isRemote } from "../options/transport.ts";
import { toWord, type Word } from "../options/value.ts";
import { RunResult } from "../result/result.ts";
import { type Caller, callerNow } from "../runtime/caller.ts";
import { runtime } from "../runtime/host.ts";
import { os, variableIn } from "../runtime/os/rules.ts";
import { availableShell, isOnPath } from "../runtime/os/shells.ts";
import { chooseShell, type ShellRun } from "../shell/choose_shell.ts";
import { type Handover, handOver } from "../shell/handover.ts";
import { refuseValuesInCode } from "../shell/inner_shell.ts";
import { type Line, lineOf, plainArgvs } from "../shell/line.ts";
import { refuseEmptyPaths } from "../shell/mistakes.ts";
import { quoteArgv, singleQuoted } from "../shell/quote.ts";
import { display } from "../shell/render.ts";
import { FILE_COMMANDS, OWN_BUILTINS } from "../shell/subset.ts";
import { valuesWithNames } from "../shell/template.ts";
import { noteAssignment, noteVariables, passwordsIn } from "../text/credentials.ts";
import { maskKnown } from "../text/masker.ts";
import { Secret } from "../text/secret.ts";
import type { Form, Transform } from "./command.ts";

export interface Stage {
  argv: string[];
  /** As people see it. */
  text: string;
  /** Present for a command line that is not plain. */
  shell: ShellRun | undefined;
  /** Present for a line that a shell of the POSIX family runs: what starts in place of `argv`. */
  handover?: Handover | undefined;
  /** Present with `shell`. */
  line?: Line;
  /** Present if it is no command, but runs in the script. */
  transform?: Transform;
  /** The arguments or values that `text` does not show as they are, since they hold secrets. */
  masked: readonly string[];
  /** All the options that apply to this stage. */
  options: Options;
  /** The options that were given to this stage, and not to the whole run. */
  own: Options;
  caller: Caller;
}

export interface Plan {
  text: string;
  stages: Stage[];
  options: Options;
  caller: Caller;
  secrets: string[];
  /** The fixed text of each command line, to look for paste accidents in. */
  typed: string[];
  warnings: Set<string>;
  /** Present within a job of `parallel`. */
  job?: JobScope | undefined;
}

/** The options that can differ between stages. Any other, given to a stage, is the whole run's. */
const PER_STAGE: ReadonlySet<string> = new Set<keyof Options>([
  "cwd",
  "env",
  "clearEnv",
  "localBin",
  "argv0",
  "shell",
  "pipefail",
  "strict",
  "okExitCodes",
  "stderr",
  "fds",
  "user",
  "group",
  "umask",
  "limits",
  "via",
  "timeout",
  "signal",
]);

const UNQUOTED_WINDOWS_PATH = /(?<!\\)\\[\w.]/;
const LOST_BACKSLASHES =
  "In a command line a backslash escapes the next character, so an unquoted path such as C:\\dir " +
  "loses its backslashes. Quote it, interpolate it, or write it with /.";

const NO_OPTIONS: Options = {};
const WHOLE: Position = { first: true, last: true };

export function makePlan(form: Form, options: Options): Plan {
  const caller = callerNow();
  noteVariables(caller.variables);
  while ("inner" in form) {
    options = mergeOptions(options, form.options);
    form = form.inner;
  }
  const plan: Plan = {
    text: "",
    stages: [],
    options,
    caller,
    secrets: [],
    typed: [],
    warnings: new Set(),
  };
  plan.text = addStages(plan, form, NO_OPTIONS, WHOLE);
  if (plan.options.interactive) plan.options = withInheritedStreams(plan.options);
  for (const stage of plan.stages) {
    if (!stage.argv[0]) throw new TypeError("The command has no program: it is empty");
    stage.options = stage.own === NO_OPTIONS ? plan.options : mergeOptions(plan.options, stage.own);
    stage.options = applicable(stage, plan);
    const { env, fds } = stage.options;
    noteVariables(env);
    for (const name in env) {
      if (typeof env[name] === "object" && env[name]) {
        plan.secrets.push(...toWord(env[name], "env").secrets);
      }
    }
    for (const item of Object.values(fds ?? {})) addInputSecrets(plan, item as Options);
  }
  addInputSecrets(plan, plan.options);
  return plan;
}

function withInheritedStreams(options: Options): Options {
  const stdin: Options = options.input === undefined ? { stdin: "inherit" } : {};
  return { ...stdin, stdout: "inherit", stderr: "inherit", ...options };
}

function addInputSecrets(plan: Plan, { input }: Options): void {
  if (input instanceof Secret) plan.secrets.push(input.reveal());
  if (input instanceof RunResult) plan.secrets.push(...RunResult.dataOf(input).masker.secrets);
}

/** A stage's options, less those of the run that are for other stages. */
function applicable(stage: Stage, { stages }: Plan): Options {
  if (stages.length === 1 && !stage.transform) return stage.options;
  const { stdin, stdout, via, fds, ...rest } = stage.options;
  return {
    ...rest,
    ...stage === stages[0] && { stdin },
    ...stage === stages.at(-1) && { stdout },
    ...!stage.transform && { via, fds },
  };
}

interface Position {
  first: boolean;
  last: boolean;
}

function variableFor(
  { env, clearEnv, via }: Options,
  caller: Caller,
  name: string,
): string | undefined {
  const given = variableIn(env ?? {}, name);
  if (given !== undefined) return given === null ? undefined : toWord(given, name).text;
  return clearEnv || isRemote(via) ? undefined : variableIn(caller.variables ?? {}, name);
}

/** `words` are the values that went into it. */
function addStage(plan: Plan, argv: string[], text: string, own: Options, words: Word[]): Stage {
  for (const word of words) plan.secrets.push(...word.secrets, ...passwordsIn(word.text));
  const masked = words.filter((word) => word.shown !== word.text).map((word) => word.text);
  const { options, caller } = plan;
  const stage = { argv, text, shell: undefined, masked, own, options, caller };
  plan.stages.push(stage);
  return stage;
}

/** Returns the text of what it added. */
function addStages(plan: Plan, form: Form, own: Options, position: Position): string {
  if ("argv" in form) {
    for (const { text } of form.argv) noteAssignment(text, plan);
    const text = quoteArgv(form.argv.map((word) => word.shown));
    return addStage(plan, form.argv.map((word) => word.text), text, own, form.argv).text;
  }
  if ("inner" in form) {
    const before = plan.stages.length;
    const inner = mergeOptions(own, hoist(plan, form.options, position));
    const text = addStages(plan, form.inner, inner, position);
    if (form.options.stderr === "stdout" && plan.stages.length > before + 1) {
      throw new TypeError(
        'stderr: "stdout" is for one stage or the whole pipeline, not part of one',
      );
    }
    return text;
  }
  if ("pipe" in form) {
    return form.pipe.map((item, index) =>
      addStages(plan, item, own, {
        first: position.first && index === 0,
        last: position.last && index === form.pipe.length - 1,
      })
    ).join(" | ");
  }
  if ("transform" in form) {
    const { transform } = form;
    const name = typeof transform === "function" ? transform.name : transform.constructor?.name;
    const text = `<${name && name !== "Object" ? name : "function"}>`;
    addStage(plan, [text], text, own, []).transform = transform;
    return text;
  }
  return addLine(plan, lineOf(form.template), own, position);
}

const SYSTEM_FOLDER = /(^|:)(\/usr)?\/bin(:|$)/;

/** Whether PATH is known to lack one of the system's programs. The usual PATH is not searched. */
function isMissing(name: string, options: Options, caller: Caller): boolean {
  const searched = variableFor(options, caller, "PATH");
  if (searched === undefined || SYSTEM_FOLDER.test(searched)) return false;
  if (searched === "") return true;
  return isLocal(options) && runtime.permits("read") && !isOnPath(name, searched);
}

/** Whether the subset is to stand in for this program, which is missing. */
function needsStandIn(name: string, options: Options, caller: Caller): boolean {
  if (!FILE_COMMANDS.has(name) || !isLocal(options)) return false;
  if (!runtime.permits("read") || !runtime.permits("env")) return false;
  const usesSubset = options.shell === false || !os.hasShell || !availableShell("sh");
  return usesSubset && !isOnPath(name, variableFor(options, caller, "PATH"));
}

function addLine(plan: Plan, line: Line, own: Options, position: Position): string {
  const words = line.fillings.flat();
  if (/^[ \t\n]*$/.test(line.text)) throw new TypeError("The command line is empty");
  plan.typed.push(line.text);
  for (const word of valuesWithNames(line)) noteAssignment(word, plan);
  const options = mergeOptions(plan.options, own);
  const onWindows = !os.hasShell && !isRemote(options.via) && !options.shell;
  const found = options.shell ? undefined : plainArgvs(line);
  // Windows has no programs named echo, true or test.
  const isOurs = ([name]: string[]): boolean =>
    OWN_BUILTINS.has(name)
      ? onWindows || isMissing(name, options, plan.caller)
      : needsStandIn(name, options, plan.caller);
  const plain = !options.adapter && found?.some(isOurs) ? undefined : found;
  if (onWindows && UNQUOTED_WINDOWS_PATH.test(line.text.replace(/'[^']*'|"[^"]*"/g, ""))) {
    plan.warnings.add(LOST_BACKSLASHES);
  }
  const shell = plain
    ? undefined
    : chooseShell(line, options, (name) => variableFor(options, plan.caller, name), position.last);
  const text = maskKnown(display(line));
  if (!options.dryRun) refuseEmptyPaths(line);
  refuseValuesInCode(line, options.dryRun === true);
  if (shell) {
    const handover = shell.code && !options.adapter
      ? handOver(shell.code, line, options)
      : undefined;
    const { fd, input } = handover?.overflow ?? {};
    if (fd) own = mergeOptions(own, { fds: { [fd]: { input: input! } } });
    Object.assign(addStage(plan, shell.argv, text, own, words), { shell, handover, line });
    return position.first && position.last ? text : `sh -c ${singleQuoted(text)}`;
  }
  const shown = plain!.length > 1
    ? plainArgvs(line, "shown")!.map((argv) => quoteArgv(argv.map(maskKnown)))
    : [text];
  const secretWords = words.filter(({ text, shown, secrets }) => shown !== text || secrets[0]);
  plain!.forEach((argv, index) => {
    // A shell's pwd keeps the links in a path, which the program resolves unless it is told not to.
    const flags = argv.join(" ") === "pwd" && !options.adapter ? ["-L"] : [];
    addStage(plan, [...argv, ...flags], shown[index], own, secretWords);
  });
  return text;
}

/** Moves a stage's run-wide options to the plan, and returns the rest. */
function hoist(plan: Plan, options: Options, position: Position): Options {
  if (!position.first && (options.input !== undefined || options.stdin !== undefined)) {
    throw new TypeError("Only the first stage of a pipeline can have input or stdin");
  }
  if (!position.last && options.stdout !== undefined) {
    throw new TypeError("Only the last stage of a pipeline can have stdout");
  }
  const part = (perStage: boolean): Options =>
    Object.fromEntries(Object.entries(options).filter(([key]) => PER_STAGE.has(key) === perStage));
  plan.options = mergeOptions(plan.options, part(false));
  return part(true);
}
