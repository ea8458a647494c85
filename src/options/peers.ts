// What to write in place of the options and methods of zx, execa, dax, Bun.$ and node:child_process.
import { refuse, refuseArguments } from "../base/checks.ts";
import type { Options } from "./options.ts";

const EQUIVALENTS: [names: string, advice: string][] = [
  ["nothrow noThrow reject throws throwOnError", "Use tryRun, or .nothrow() on the run"],
  ["quiet silent", 'Use printer: "null"'],
  ["verbose printCommand setPrintCommandLogger log", 'Use printer, such as printer: "command"'],
  ["preferLocal localDir", "Use localBin"],
  ["maxBuffer", "Use maxOutput, or keep"],
  ["buffer", 'Use stdout: "null", or keep'],
  ["stdio", "Use stdin, stdout, stderr and fds"],
  ["inputFile", "Use stdin: { file }"],
  ["all", "Read result.output, which has both streams"],
  ["lines", "Use .lines() on the run, or loop over it with for await"],
  ["stripFinalNewline trim", "text() drops the last line end, and stdout keeps it"],
  ["extendEnv", "Use clearEnv"],
  ["cancelSignal ac", "Use signal"],
  ["timeoutSignal", "Use killSignal"],
  ["forceKillAfterDelay forceKillAfterTimeout gracefulCancel", "Use killGrace"],
  ["cleanup", "Commands end with the script, unless they are detached"],
  ["uid", "Use user"],
  ["gid", "Use group"],
  ["sync", "Use runSync"],
  ["halt", "A command is a value until a verb runs it: make one with sh or command"],
  ["kill abort", "Use start, whose process has kill and stop, or give a signal"],
  ["raw", "Give a line that you trust to run(), or make a part of one with sh"],
  ["path", "Use node:path and node:fs. A path is a string or a URL"],
  ["prefix", "Use strict and pipefail"],
  ["args", "Put the arguments in the command, as in run([program, ...args])"],
  ["node nodeOptions nodePath execArgv execPath", "Use script(path, args, { runtimeArgs })"],
  ["serialization ipcInput", "Use ipc: true with start. Its messages are JSON"],
  ["dry dryrun", "Use dryRun"],
  ["retries", "Use retry"],
  ["stdinText", "Use input"],
  ["stdin", "Use input or stdin, or start for a command that you write to while it runs"],
  ["captureCombined", "Read result.output, which has both streams"],
  ["exportEnv", "A command cannot change the script's own variables or folder"],
  ["tailDisplay", 'Use printer: "live"'],
  ["pipe", "Join commands before they run, as in run(pipe(sh`a`, sh`b`)), or use stdout"],
  ["spawn run", "Use start for a command that you read and write while it runs"],
  ["registerCommand registerCommands", "Use a function as a stage of pipe, or fake() in a test"],
  ["postfix quote delimiter defaults spawnSync", "runwell has no such setting"],
  ["ready readyWithin", "Give it to start itself, as in start(command, { ready })"],
];

export function adviceFor(option: string): string | undefined {
  return EQUIVALENTS.find(([names]) => names.split(" ").includes(option))?.[1];
}

/** The methods by which zx, dax and Bun.$ set a command up, and execa pipes it. */
export const CHAINED_SETTINGS: readonly string[] =
  ("cwd env clearEnv exportEnv stdin stdinText stdout stderr stdio captureCombined tailDisplay " +
    "timeout signal quiet verbose printCommand setPrintCommandLogger noThrow throws halt pipe " +
    "spawn run registerCommand registerCommands kill abort").split(" ");

/** Libraries read these to tell streams and processes from other objects, and call none of them. */
export const PROBED_NAMES: readonly string[] = "pipe stdout stderr signal kill abort".split(" ");

/** The options that a chained setting stands for. It throws for one that runwell lacks. */
export function chainedOptions(name: string, args: unknown[], isOfTag: boolean): Options {
  if (isOfTag && name === "quiet") {
    refuseArguments(name, args);
    return { printer: "null" };
  }
  if (isOfTag && (name === "cwd" || name === "env")) {
    if (args[0] === undefined) refuse(`The argument of .${name}()`, "given", undefined);
    return { [name]: args[0] };
  }
  const advice = adviceFor(name);
  const options = advice ? "options" : `{ ${name}: ... }`;
  throw new TypeError(
    `A run has no .${name}(). ${advice ? `${advice}. ` : ""}Options come first: ` +
      `$(${options})\`...\`, or run(command, ${options})`,
  );
}

export function refuseLoopOverLines(): never {
  throw new TypeError("lines() gives an array at the end. Loop over the run itself, or await that");
}

/** Others take these as calls on `$` itself, as in `$.cwd(folder)`. */
const CALLED_SETTINGS = ["cwd", "env", "nothrow", "throws", "sync", "raw", "path"];

/** A prototype for `$`, on which zx's settings are assigned. `ours` are runwell's own options. */
export function refusingAssignments(ours: string[]): object {
  const prototype = Object.create(Function.prototype);
  const names = new Set([...ours, ...EQUIVALENTS.flatMap(([names]) => names.split(" "))]);
  for (const name of names) {
    const refuse = (verb: string) => (): never => {
      const advice = adviceFor(name);
      const options = advice ? "options" : `{ ${name}: ... }`;
      throw new TypeError(
        `$.${name} cannot be ${verb}. ${advice ? `${advice}. ` : ""}For one command, write ` +
          `$(${options})\`...\`. For many, write const { $ } = createRunner(${options})`,
      );
    };
    // It is frozen, so that zx's `$.env.NAME = value` throws too.
    const method = CALLED_SETTINGS.includes(name) ? Object.freeze(refuse("called")) : undefined;
    Object.defineProperty(prototype, name, { get: () => method, set: refuse("assigned") });
  }
  return prototype;
}
