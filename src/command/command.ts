import * as is from "../base/checks.ts";
import { isA } from "../base/checks.ts";
import { markAsOurs } from "../base/copies.ts";
import { checkOptions } from "../options/check.ts";
import { mergeOptions } from "../options/merge.ts";
import type { Options } from "../options/options.ts";
import { toPath, toWord, type Value, type Word } from "../options/value.ts";
import { path } from "../runtime/builtins.ts";
import { execPath, runtime } from "../runtime/host.ts";
import { checkLength, type Template, templateOf } from "../shell/template.ts";

/** A stage of `pipe` that runs in the script: on bytes, or on lines without their ends. */
export type Transform =
  | {
    readonly readable: ReadableStream<Uint8Array | string>;
    readonly writable: WritableStream<Uint8Array<ArrayBuffer>>;
  }
  | ((lines: AsyncIterable<string>) => AsyncIterable<string> | Iterable<string>);

/** What a command is made of. */
export type Form =
  | { argv: Word[] }
  | { template: Template }
  | { transform: Transform }
  | { pipe: Form[] }
  | { inner: Form; options: Options };

/** A field of the `Command` would show its secrets to `console.log`. */
const forms = new WeakMap<Command, Form>();

/** A command as a value. Made by `sh`, `pipe`, `command` and `script`. */
export class Command {
  /** Tells a command from other objects, for the type checker too. */
  get [Symbol.toStringTag](): "Command" {
    return "Command";
  }
}

markAsOurs(Command);

/** What a verb runs: a command line, a program with its arguments, or a `Command`. */
export type CommandLike = string | readonly Value[] | Command;

/** Plans are made by recursion, and the runtimes' stacks hold about 10,000 calls. */
const DEEPEST = 1000;
const depths = new WeakMap<Form, number>();

export function fromForm(form: Form): Command {
  const inner = "pipe" in form ? form.pipe : "inner" in form ? [form.inner] : [];
  const depth = inner.reduce((most, each) => Math.max(most, (depths.get(each) ?? 0) + 1), 0);
  if (depth > DEEPEST) {
    throw new RangeError(`pipe() and command() can be nested at most ${DEEPEST} deep`);
  }
  if (depth > 0) depths.set(form, depth);
  const made = new Command();
  forms.set(made, form);
  return made;
}

export function toForm(command: unknown): Form {
  if (command instanceof Command) return forms.get(command)!;
  if (typeof command === "string") {
    checkLength(command.length);
    return { template: templateOf([toWord(command, "The command line").text]) };
  }
  if (command instanceof Promise && Symbol.asyncIterator in command) {
    throw new TypeError(
      "A command must be a value, but this one is running already. Write sh`...` in place of $`...`",
    );
  }
  if (!Array.isArray(command)) {
    is.refuse(
      "A command",
      "a string, an array, or what sh, pipe, command or script gives",
      command,
    );
  }
  if ("raw" in command) throw new TypeError("Only sh and $ are template tags: write run(sh`...`)");
  const argv: Word[] = [];
  for (let index = 0; index < command.length; index++) argv.push(toWord(command[index], index));
  return { argv };
}

function toStage(stage: unknown): Form {
  const { readable, writable } = Object(stage);
  const isStream = is.hasMethod(readable, "getReader") && is.hasMethod(writable, "getWriter");
  if (typeof stage === "function" || isStream) return { transform: stage as Transform };
  if (is.hasMethod(stage, "pipe") && is.hasMethod(stage, "write")) {
    throw new TypeError(
      "A stage can be a Web stream, but this is Node's. Use Duplex.toWeb(stream)",
    );
  }
  return toForm(stage);
}

/**
 * Joins commands into a pipeline. Any failing stage fails the run.
 *
 * ```ts
 * import { pipe, run } from "@runwell/runwell";
 *
 * const two = await run(pipe(["yes"], ["head", "-n", "2"])).lines();
 * ```
 */
export function pipe(...stages: (CommandLike | Transform)[]): Command {
  if (stages.length === 0) throw new TypeError("A pipeline needs at least one command");
  return fromForm({ pipe: stages.map(toStage) });
}

/** Gives a command options of its own, which win over those of the call and the runner. */
export function command(inner: CommandLike, options?: Options): Command {
  return fromForm({ inner: toForm(inner), options: mergeOptions({}, checkOptions(options)) });
}

const checkCode = is.shape({ code: is.text }, ["code"]);
const checkArray = is.where("an array", Array.isArray);
const checkScriptOptions = is.shape({ runtimeArgs: checkArray });

/**
 * A script, from a file or from code, under the runtime that is running now. On Deno it has no
 * permissions but those in `runtimeArgs`.
 */
export function script(
  source: string | URL | { code: string },
  args: readonly Value[] = [],
  options: { runtimeArgs?: readonly string[] } = {},
): Command {
  const inFile = typeof source === "string" || isA(source, "URL");
  (inFile ? is.path : checkCode)(source, "script");
  checkArray(args, "The script's arguments");
  checkScriptOptions(options, "");
  const program = inFile ? { path: explicitPath(toPath(source)) } : source;
  const start = runtime.scriptArgs(program, [...options.runtimeArgs ?? []]);
  const argv = [execPath(), ...start, ...args];
  const env = runtime.scriptEnv?.();
  return env ? command(argv, { env }) : fromForm(toForm(argv));
}

/** A bare name could be read as a flag, a URL or one of the runtime's own subcommands. */
function explicitPath(file: string): string {
  return path().isAbsolute(file) || /^\.\.?\//.test(file) ? file : `./${file}`;
}
