import { callSiteOf } from "./base/call_site.ts";
import { Command, type CommandLike } from "./command/command.ts";
import { isTemplate, sh, type TemplateValue } from "./command/template.ts";
import { createQueue } from "./engine/execution/queue.ts";
import { holdOpeningErrors } from "./engine/stdio/given_streams.ts";
import { HeldPromise } from "./engine/stop/ending/held_promise.ts";
import { checkOptions, OPTION_NAMES } from "./options/check.ts";
import { mergeOptions } from "./options/merge.ts";
import type { Options } from "./options/options.ts";
import { refusingAssignments } from "./options/peers.ts";
import type { Result } from "./result/result.ts";
import { type Context, inCurrentScope, type Setting } from "./verbs/context.ts";
import { startDelayedNow } from "./verbs/delayed_start.ts";
import { editor as openEditor, pager as openPager } from "./verbs/editor_and_pager.ts";
import { logForScript } from "./verbs/log.ts";
import { parallel as runJobs, type ParallelOptions } from "./verbs/parallel.ts";
import type { Process } from "./verbs/process/process.ts";
import {
  blockingVerb,
  type ResultPromise,
  type ShellPromise,
  startRun,
  startTag,
} from "./verbs/run.ts";
import {
  start as startProcess,
  type StartOptions,
  wait as waitFor,
  type Waited,
} from "./verbs/start.ts";
import { test as testExpression } from "./verbs/test.ts";
import { type Condition, until as runUntil, type UntilOptions } from "./verbs/until.ts";
import { which as findProgram } from "./verbs/which.ts";
import type { Pattern } from "./wait/haystack.ts";

/** The type of `$`. */
export interface Shell {
  /** Runs a command line whose interpolated values are data. */
  (strings: TemplateStringsArray, ...values: TemplateValue[]): ShellPromise;
  /** Gives a tag that runs with these options. */
  (options: Options): Shell;
}

/** The verbs, with defaults. A runner is immutable, and its verbs work when destructured. */
export interface Runner {
  /** Its defaults. */
  readonly options: Readonly<Options>;
  /** Derives a runner with more defaults. */
  readonly with: (options: Options) => Runner;
  /** Starts a command at once. The promise rejects if it fails. */
  readonly run: (command: CommandLike, options?: Options) => ResultPromise;
  /** As `run`, but a bad status, a signal, a timeout or the output limit resolves. */
  readonly tryRun: (command: CommandLike, options?: Options) => ResultPromise;
  /** As `run`, but it blocks the script, and gives the result itself. */
  readonly runSync: (command: CommandLike, options?: Options) => Result;
  /** As `tryRun`, but it blocks the script, and gives the result itself. */
  readonly tryRunSync: (command: CommandLike, options?: Options) => Result;
  /** Short for ``run(sh`...`)``. */
  readonly $: Shell;
  /** Starts a command, to be read and written while it runs. */
  readonly start: (command: CommandLike, options?: StartOptions) => Promise<Process>;
  /** Runs a command until its output matches, and then stops it. */
  readonly wait: (
    command: CommandLike,
    pattern: Pattern | readonly Pattern[],
    options?: Options,
  ) => Promise<Waited>;
  /** Reruns a command until it succeeds and the condition, if there is one, holds. */
  readonly until: {
    (command: CommandLike, options?: UntilOptions): Promise<Result>;
    (command: CommandLike, condition: Condition, options?: UntilOptions): Promise<Result>;
  };
  /** Calls `job` for each item, a few at a time, and gives the values in the items' order. */
  readonly parallel: <Item, Value>(
    items: Iterable<Item> | AsyncIterable<Item>,
    job: (item: Item, runner: JobRunner) => Value | PromiseLike<Value>,
    options?: ParallelOptions<Item>,
  ) => Promise<Value[]>;
  /** Evaluates an expression of POSIX `test`. */
  readonly test: (expression: CommandLike, options?: Options) => Promise<boolean>;
  /** Puts a line of the script's own, with secrets masked, into the printer and `logFile`. */
  readonly log: (text: string) => void;
  /** Finds the program that a command of this name would run. */
  readonly which: (name: string, options?: Options) => Promise<string | undefined>;
  /** Opens a file in the user's editor, and resolves when that has closed. */
  readonly editor: (file: string | URL) => Promise<void>;
  /** Shows text in the user's pager. If stdout is no terminal, it just prints the text. */
  readonly pager: (text: string) => Promise<void>;
}

/** The runner of one job in `parallel`. Its commands have the job's label, and stop with the job. */
export interface JobRunner extends Runner {
  /** Aborts when the job is to stop. Give it to work that is no command, such as `fetch`. */
  readonly signal: AbortSignal;
}

const BARE: Setting = { defaults: {}, layers: [] };
const tagPrototype = refusingAssignments(OPTION_NAMES);

function jobRunner(setting: Setting): JobRunner {
  return Object.freeze({ ...makeRunner(setting), signal: setting.job!.groups[0].signal });
}

function derive(outer: Setting, given: Options | undefined): Runner {
  const { concurrency } = checkOptions(given, "runner");
  const layer = mergeOptions({}, given ?? {});
  return makeRunner({
    defaults: Object.freeze(mergeOptions(outer.defaults, layer)),
    layers: [...outer.layers, layer],
    queue: concurrency === undefined ? outer.queue : createQueue(concurrency, outer.queue),
    job: outer.job,
  });
}

type Verb = (...args: never[]) => unknown;

function contextOf(setting: Setting, verb: Verb): Context {
  return { ...inCurrentScope(setting), callSite: callSiteOf(verb) };
}

function makeRunner(setting: Setting): Runner {
  const from = (verb: Verb): Context => {
    startDelayedNow();
    return contextOf(setting, verb);
  };

  // Options are checked when the command comes, since only then is there a promise to reject.
  const shellWith = (layers: unknown[]): Shell => {
    const tag = (first: unknown, ...values: TemplateValue[]): ShellPromise | Shell => {
      if (typeof first === "string") {
        throw new TypeError("$ is a template tag: write $`...`, or give the string to run()");
      }
      if (first instanceof Command || (Array.isArray(first) && !isTemplate(first))) {
        throw new TypeError("$(...) takes options, and runs nothing. Give a command to run()");
      }
      if (!isTemplate(first)) return shellWith([...layers, first]);
      layers.forEach(holdOpeningErrors);
      return startTag(contextOf(setting, tag), () => sh(first, ...values), layers);
    };
    return Object.setPrototypeOf(tag, tagPrototype);
  };

  const runner: Runner = Object.freeze<Runner>({
    options: setting.defaults,
    with: (options) => derive(setting, options),
    run: (command, options) => startRun(from(runner.run), command, options, false),
    tryRun: (command, options) => startRun(from(runner.tryRun), command, options, true),
    runSync: blockingVerb(setting, false),
    tryRunSync: blockingVerb(setting, true),
    $: shellWith([]),
    start: (command, options) =>
      HeldPromise.for(startProcess(from(runner.start), command, options)),
    wait: (command, pattern, options) =>
      HeldPromise.for(waitFor(from(runner.wait), command, pattern, options)),
    until: (command: CommandLike, condition?: unknown, options?: UntilOptions) =>
      HeldPromise.for(runUntil(from(runner.until), command, condition, options)),
    parallel: (items, job, options) =>
      HeldPromise.for(
        runJobs(from(runner.parallel), items, job, jobRunner, options),
      ),
    test: (expression, options) => testExpression(from(runner.test), expression, options),
    log(text): void {
      startDelayedNow();
      logForScript(inCurrentScope(setting).defaults, text);
    },
    which: (name, options) => findProgram(from(runner.which), name, options),
    editor: (file) => openEditor(from(runner.editor), file),
    pager: (text) => openPager(from(runner.pager), text),
  });
  return runner;
}

/**
 * Makes a runner, whose verbs have these options as defaults.
 *
 * ```ts
 * import { createRunner } from "@runwell/runwell";
 *
 * const { $ } = createRunner({ cwd: "web", dryRun: true });
 * await $`npm ci`;
 * ```
 */
export function createRunner(options?: Options): Runner {
  return derive(BARE, options);
}

const standard = createRunner();

/**
 * Starts a command at once. The promise rejects if it fails. An array is a program and its
 * arguments, and a string is a command line, so never build one from values.
 *
 * ```ts
 * import { run } from "@runwell/runwell";
 *
 * const head = await run(["git", "rev-parse", "HEAD"], { timeout: "5s" }).text();
 * ```
 */
export const run: Runner["run"] = standard.run;
/** As {@linkcode run}, but a bad status, a signal, a timeout or the output limit resolves. */
export const tryRun: Runner["tryRun"] = standard.tryRun;
/** As {@linkcode run}, but it blocks the script. An option that needs the event loop is refused. */
export const runSync: Runner["runSync"] = standard.runSync;
/** As {@linkcode tryRun}, but it blocks the script. */
export const tryRunSync: Runner["tryRunSync"] = standard.tryRunSync;
/**
 * Runs a command line whose interpolated values are data. `$(options)` gives a tag with options.
 *
 * ```ts
 * import { $ } from "@runwell/runwell";
 *
 * const branch = await $`git branch --show-current`.text();
 * await $({ timeout: "1m" })`git push origin ${branch}`;
 * ```
 */
export const $: Shell = standard.$;
/** Starts a command, to be read and written while it runs. */
export const start: Runner["start"] = standard.start;
/** Runs a command until its output matches, and then stops it. */
export const wait: Runner["wait"] = standard.wait;
/** Reruns a command until it succeeds and the condition, if there is one, holds. */
export const until: Runner["until"] = standard.until;
/** Calls `job` for each item, a few at a time. The first failure stops the other jobs. */
export const parallel: Runner["parallel"] = standard.parallel;
/** Evaluates an expression of POSIX `test`. A malformed one is a `SyntaxError`. */
export const test: Runner["test"] = standard.test;
/** Finds the program that a command of this name would run. */
export const which: Runner["which"] = standard.which;

/**
 * Opens a file in `VISUAL`, `EDITOR` or else `vi`, and resolves when the editor has closed. The
 * variable is a command line, so it may hold arguments, as in `code --wait`.
 */
export function editor(file: string | URL): Promise<void> {
  startDelayedNow();
  return openEditor(contextOf(BARE, editor), file);
}

/** Shows text in `PAGER`, `less` or `more`. If stdout is no terminal, it just prints the text. */
export function pager(text: string): Promise<void> {
  startDelayedNow();
  return openPager(contextOf(BARE, pager), text);
}
