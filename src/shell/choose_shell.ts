// Chooses what runs a command line that is not plain: bash, sh, the user's shell or the interpreter.
import type { Options } from "../options/options.ts";
import { isLocal, isRemote, sshRoute } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import { path } from "../runtime/builtins.ts";
import { runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { availableShell } from "../runtime/os/shells.ts";
import { bashismsIn, type Construct } from "./bashisms.ts";
import { codeFor, HAS_PIPEFAIL } from "./code.ts";
import { guardEnvironment, refuseExpansions } from "./evaluation.ts";
import type { ShellCode } from "./handover.ts";
import { type Line, pipelinesOf } from "./line.ts";
import { refuseMistakes } from "./mistakes.ts";
import { singleQuoted } from "./quote.ts";
import { display } from "./render.ts";
import { type StepReport, stepReportFor } from "./steps.ts";
import { type Script, subsetOf } from "./subset.ts";
import { pointAt, positionIn } from "./template.ts";
import { argumentsOf, fixedText } from "./words.ts";

/** What sh prints before its reason, and its exit with status 127, for a line that it cannot run. */
export const SH_REFUSES = "runwell: sh cannot run this line: ";

const NOT_POSIX = /^(fish|t?csh|nu|elvish|xonsh|pwsh|powershell|cmd)(\.exe)?$/i;
const NOT_KSH = /^(sh|dash|bash|ash|busybox)(\.exe)?$/;
/** ksh and zsh evaluate these numbers as arithmetic. */
const TAKES_NUMBERS =
  /-(eq|ne|[lg][te]|t)\b|%[^a-zA-Z%]*[*ad-prt-zA-Z]|\b(exit|return|shift|break|continue|ulimit)\b/;
/** bash reads ~/.bashrc if its stdin is a socket, which a runtime's pipe can be. */
const BASH_FLAGS = ["--norc"];

export interface ShellRun {
  /** The line as a shell's arguments, which is how `fake()` shows it. It starts so if there is no `code`. */
  argv: string[];
  code?: ShellCode;
  /** Why it needs this shell, for the error if that cannot start. */
  reason?: string | undefined;
  /** Whether no other shell will do. */
  needsBash?: boolean;
  report?: StepReport | undefined;
  /** Present if no shell starts, and we run the line ourselves. */
  script?: Script;
}

/** A line that has been checked, and what the choice of its shell rests on. */
interface Request {
  line: Line;
  options: Options;
  report: StepReport | undefined;
  /** The first construct that sh lacks. */
  bashism: Construct | undefined;
}

function inForeignShell(shell: string, line: Line, options: Options): ShellRun {
  if (line.fillings.length > 0) {
    throw new TypeError(`Template values need a POSIX shell, but shell is "${shell}"`);
  }
  if (options.strict) throw new TypeError(`strict needs a POSIX shell, but shell is "${shell}"`);
  const flags = /^cmd/i.test(path().basename(shell)) ? ["/d", "/s", "/c"] : ["-c"];
  if (flags.length > 1 && /\n/.test(line.text.trim())) {
    throw new TypeError("cmd runs one line only, and would drop the rest");
  }
  return { argv: [shell, ...flags, line.text.replace(/^(?=[-+])/, " ")] };
}

const refusal = (why: string): string =>
  `{ printf '%s\\n' ${singleQuoted(SH_REFUSES + why)} >&2; exit 127; }`;

/** The code for a shell other than bash, which first finds out whether it can run the line. */
function codeForSh({ line, options, report }: Request, isChosen: boolean): string {
  const pipelines = pipelinesOf(line);
  const remedy = isChosen ? "leave out the shell option" : "install bash";
  let checks = "";
  if (options.pipefail !== false && pipelines.some((stages) => stages.length > 1)) {
    checks += `${HAS_PIPEFAIL} || ${
      refusal(`it has no pipefail, so ${remedy} or pass pipefail: false`)
    }; `;
  }
  // The echo of dash reads escapes and prints -e. Who chose that shell means so, but not for a value.
  const echoes = pipelines.flat().filter(({ words }) => fixedText(words[0] ?? []) === "echo");
  const typed = echoes.flatMap(({ words }) =>
    words.flat().flatMap((piece) => argumentsOf([piece], line) ?? [])
  );
  const inValue = line.fillings.flat().some(({ text }) => text.includes("\\"));
  if ((echoes[0] && inValue) || (!isChosen && typed.some((text) => /\\|^-n?[eE]/.test(text)))) {
    checks += `[ "$(echo '\\t')" = '\\t' ] || ${
      refusal(`its echo reads escapes, so ${remedy} or use printf`)
    }; `;
  }
  return checks + codeFor(false, line, options, report);
}

function inChosenShell(shell: string, request: Request): ShellRun {
  const { line, options, report } = request;
  const name = path().basename(shell);
  if (!NOT_KSH.test(name) && TAKES_NUMBERS.test(line.text)) refuseExpansions(line);
  const isBash = /^bash(\.exe)?$/.test(name);
  const code = isBash ? codeFor(true, line, options, report) : codeForSh(request, true);
  return {
    argv: [shell, "-c", display(line)],
    code: { shell, flags: isBash ? BASH_FLAGS : [], name, code },
    report,
  };
}

/** Where Deno may run only sh, that can still become bash. */
const mayRunOnlySh = (): boolean =>
  !runtime.permits("run", "bash") && availableShell("sh") !== undefined;

/** The bash to start, or `undefined` if sh must look for one where the line runs. */
function bashToStart(
  { options, bashism }: Request,
  ownBash: string | undefined,
): string | undefined {
  // Over ssh, a shell of ours starts it.
  if (!isLocal(options)) return bashism && sshRoute(options.via) ? "bash" : undefined;
  if (bashism && !mayRunOnlySh()) return ownBash ?? "bash";
  // Without leave to read, it is not known that bash is there.
  return !runtime.permits("read") && availableShell("sh") ? undefined : ownBash;
}

/** With no PATH, bash would search the working directory too. */
function lacksPath({ env, clearEnv, localBin, via }: Options): boolean {
  if (isRemote(via) || localBin || !os.hasShell) return false;
  return env?.PATH === null || (clearEnv === true && env?.PATH === undefined);
}

/** `ownBash` is this host's, if the script may start it. */
function inBash(request: Request, ownBash: string | undefined): ShellRun {
  const { line, options, report, bashism } = request;
  const bash = bashToStart(request, ownBash);
  const extglob = bashism && /[?*+@!]\(/.test(line.text) ? ["-O", "extglob"] : [];
  const setPath = lacksPath(options) ? `PATH=${os.defaultPath}; ` : "";
  const reason = bashism && `It needs bash for ${bashism.name} at ${positionIn(line, bashism.at)}`;
  const code: ShellCode = {
    shell: bash ?? os.shell,
    flags: [...BASH_FLAGS, ...extglob],
    name: "bash",
    code: setPath + codeFor(true, line, options, report),
  };
  if (!bash) {
    code.inSh = reason ? refusal(`bash was not found. ${reason}`) : codeForSh(request, false);
  }
  return {
    argv: [(!isRemote(options.via) && ownBash) || "bash", "-c", display(line)],
    code,
    reason,
    needsBash: bashism !== undefined,
    report,
  };
}

/** `variable` gives what the command's environment has under a name. `isLast` is about `pipe()`. */
export function chooseShell(
  line: Line,
  options: Options,
  variable: (name: string) => string | undefined,
  isLast: boolean,
): ShellRun {
  const chosen = options.shell ? toPath(options.shell) : undefined;
  if (chosen && NOT_POSIX.test(path().basename(chosen))) {
    return inForeignShell(chosen, line, options);
  }
  const { tree, evaluatesText } = line.parsed();
  refuseMistakes(line, /zsh$/.test(chosen ?? ""));
  if (evaluatesText) guardEnvironment(line, variable);
  const bashism = bashismsIn(tree, line)
    .find(({ variable: name }) => !name || name === "_" || variable(name) === undefined);
  const request = { line, options, bashism, report: stepReportFor(line, options, isLast) };
  if (chosen) return inChosenShell(chosen, request);
  const bash = availableShell("bash");
  const hasShell = (): boolean =>
    bash !== undefined || (bashism ? mayRunOnlySh() : availableShell("sh") !== undefined);
  const isHere = isLocal(options) && !options.adapter;
  const prefersSubset = options.shell === false || (isHere && (!os.hasShell || !hasShell()));
  if (!prefersSubset) return inBash(request, bash);

  const script = subsetOf(line, options);
  if (!("name" in script)) {
    const report = request.report && { steps: request.report.steps };
    return { argv: ["bash", "-c", display(line)], script, report };
  }
  // A line that is beyond the subset goes to a shell, unless it is certain that none can start.
  const what = `${script.name} at ${positionIn(line, script.at)}`;
  if (options.shell === false || (!os.hasShell && !options.dryRun && !hasShell())) {
    const why = options.shell === false
      ? "shell is false"
      : `No ${bashism ? "bash" : "sh"} is on PATH`;
    throw new TypeError(`${why}, but a shell is needed for ${what}\n${pointAt(line, script.at)}`);
  }
  const run = inBash(request, bash);
  return { ...run, reason: run.reason ?? `It needs a shell for ${what}` };
}
