// Chooses what runs a command line that is not plain: bash, sh, the user's shell or the interpreter.
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { extraDescriptors } from "../options/ipc.ts";
import type { Options } from "../options/options.ts";
import { isLocal, isRemote, sshRoute } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import { path } from "../runtime/builtins.ts";
import { temporaryPath } from "../runtime/files.ts";
import { askSync, runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { availableShell } from "../runtime/os/shells.ts";
import { bashismsIn, type Construct, misreadings } from "../shell/bashisms.ts";
import { type Dialect, needsPipefail, writeFor } from "../shell/dialect.ts";
import { ECHO_WARNING } from "../shell/echo.ts";
import { CD_WARNING, freeDescriptors, reportingCds, uncheckedCds } from "../shell/failures.ts";
import { guardEnvironment } from "../shell/guards.ts";
import { type Line, syntaxError } from "../shell/line.ts";
import { singleQuoted } from "../shell/quote.ts";
import { display, type Editor } from "../shell/render.ts";
import { pointAt, positionIn } from "../shell/template.ts";
import type { ShellCode } from "./handover.ts";
import { type Script, subsetOf } from "./subset.ts";

/** What sh prints, before it exits with status 127, for a line that it cannot run in place of bash. */
export const NO_BASH = "runwell: bash was not found";

const NOT_POSIX = /^(fish|t?csh|nu|elvish|xonsh|pwsh|powershell|cmd)(\.exe)?$/i;
const NOT_KSH = /^(sh|dash|bash|ash|busybox)(\.exe)?$/;
/** bash reads ~/.bashrc if its stdin is a socket, which a runtime's pipe can be. */
const BASH_FLAGS = ["--norc"];
/** In POSIX mode it reads no BASH_ENV either. `+B` keeps braces as text. */
const POSIX_FLAGS = [...BASH_FLAGS, "--posix", "+B"];

export interface ShellRun {
  /** The line as a shell's arguments, which is how `fake()` shows it. It starts so if there is no `code`. */
  argv: string[];
  code?: ShellCode;
  /** Whether it has a pipeline, and counts on the pipefail of a shell that the user chose. */
  needsPipefail?: boolean;
  /** Why it needs this shell, for the error if that cannot start. */
  reason?: string | undefined;
  /** Whether no other shell will do. */
  needsBash?: boolean;
  warnings?: string[];
  /** Whether bash will stop at a syntax error, and yet exit with status 0. */
  isMalformed?: boolean;
  /** A folder that the shell makes if an unchecked `cd` fails. */
  cdFlag?: string | undefined;
  /** Present if no shell starts, and we run the line ourselves. */
  script?: Script;
}

/** What the choice rests on. */
interface Facts {
  /** What bash's POSIX mode would not run as bash does, and the first of those that sh lacks. */
  constructs: Construct[];
  bashism: Construct | undefined;
  /** This host's bash, if the script may start it. */
  bash: string | undefined;
}

/** The shell's own messages may go anywhere, so on this host it leaves a folder for us to find. */
function cdReports(line: Line, options: Options): { cdEditor?: Editor; cdFlag?: string } {
  const { tree, error } = line.parsed();
  const wanted = !error && !options.strict && options.warnings !== false &&
    /cd|pushd/.test(line.text);
  const cds = wanted ? uncheckedCds(tree, line) : undefined;
  if (!cds?.size) return {};
  const onDisk = isLocal(options) && !options.detached && runtime.permits("read") &&
    runtime.permits("write");
  if (!onDisk) {
    return { cdEditor: reportingCds(cds, `echo ${singleQuoted(`Warning: ${CD_WARNING}`)} >&2`) };
  }
  const cdFlag = temporaryPath();
  const report = `command -p mkdir ${singleQuoted(cdFlag)} 2>/dev/null`;
  return { cdEditor: reportingCds(cds, report), cdFlag };
}

/** Values are parameters there, and `sh -c` would read code that starts with - or + as options. */
function asArguments(start: string[], code: string, line: Line): string[] {
  const values = line.fillings.flat().map(({ text }) => text);
  const assigned = values.map((_, index) => `_rw${index + 1}=\${${index + 1}}`).join(" ");
  const whole = (assigned && `${assigned}; set --; `) + code;
  return [...start, "-c", whole.replace(/^(?=[-+])/, " "), path().basename(start[0]), ...values];
}

/** A line that the parser rejects still runs if it has no values and its shell takes it. */
function accepts(shell: string | undefined, line: Line): { stderr: string } | undefined {
  if (shell === undefined || line.fillings.length > 0) return undefined;
  const answer = tryOrUndefined(() => askSync([shell, "-n", "-c", ` ${line.text}`], 5000));
  return answer?.exitCode === 0 ? answer : undefined;
}

const chosenShell = ({ shell }: Options): string | undefined => shell ? toPath(shell) : undefined;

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

function inChosenShell(shell: string, line: Line, options: Options, bashism?: Construct): ShellRun {
  const name = path().basename(shell);
  const { tree, findings } = line.parsed();
  if (!NOT_KSH.test(name)) findings?.checkForKsh();
  const isBash = /^bash(\.exe)?$/.test(name);
  const { cdEditor, cdFlag } = cdReports(line, options);
  const { prelude, code } = writeFor(isBash ? "bash" : "sh", line, options, cdEditor);
  const warnings = NOT_KSH.test(name) ? misreadings(tree, line, { braces: false }) : [];
  if (bashism && /^(da)?sh$/.test(name)) {
    warnings.push(
      `${shell} may misread ${bashism.name}, which is bash's. Leave the shell option out, and such a line runs in bash.`,
    );
  }
  return {
    argv: asArguments([shell], code, line),
    code: { shell, flags: isBash ? BASH_FLAGS : [], name, code: prelude + code },
    needsPipefail: needsPipefail(line, options),
    warnings,
    cdFlag,
  };
}

const needsBashFor = ({ name, at }: Construct, line: Line): string =>
  `It needs bash for ${name} at ${positionIn(line, at)}`;

/** Where Deno may run only sh, that can still become bash. */
const mayRunOnlySh = (): boolean =>
  !runtime.permits("run", "bash") && availableShell("sh") !== undefined;

/** The bash to start, or `undefined` if sh must look for one where the line runs. */
function bashToStart(options: Options, { bashism, bash }: Facts): string | undefined {
  // Over ssh, a shell of ours starts it.
  if (!isLocal(options)) return bashism && sshRoute(options.via) ? "bash" : undefined;
  if (bashism && !mayRunOnlySh()) return bash ?? "bash";
  // Without leave to read, it is not known that bash is there.
  return !runtime.permits("read") && availableShell("sh") ? undefined : bash;
}

/** The code for an sh that finds no bash: the line, or a complaint that names what it lacks. */
function codeForSh(
  dialect: Dialect,
  line: Line,
  options: Options,
  { bashism, cdEditor }: { bashism: Construct | undefined; cdEditor: Editor | undefined },
): string {
  const crowded = dialect === "bare sh" &&
    freeDescriptors(line, extraDescriptors(options)).length < 3 && needsPipefail(line, options);
  const lacking = bashism ?? (crowded && { name: "pipefail beside so many descriptors", at: 0 });
  if (lacking) {
    const complaint = singleQuoted(`${NO_BASH}. ${needsBashFor(lacking, line)}`);
    return `printf '%s\\n' ${complaint} >&2; exit 127`;
  }
  const { prelude, code } = writeFor(dialect, line, options, cdEditor);
  return prelude + code;
}

/** With no PATH, bash would search the working directory too. */
function lacksPath({ env, clearEnv, localBin, via }: Options): boolean {
  if (isRemote(via) || localBin || !os.hasShell) return false;
  return env?.PATH === null || (clearEnv === true && env?.PATH === undefined);
}

function inBash(line: Line, options: Options, facts: Facts): ShellRun {
  const { constructs, bashism } = facts;
  const isPosix = constructs.length === 0;
  const { cdEditor, cdFlag } = cdReports(line, options);
  const { prelude, code } = writeFor(isPosix ? "posix bash" : "bash", line, options, cdEditor);
  const extglob = bashism && /[?*+@!]\(/.test(line.text) ? ["-O", "extglob"] : [];
  const bash = bashToStart(options, facts);
  const inSh = (dialect: Dialect): string =>
    codeForSh(dialect, line, options, { bashism, cdEditor });
  const shown = bashism
    ? [(!isRemote(options.via) && facts.bash) || "bash", ...extglob]
    : [os.shell];
  const warnings = misreadings(line.parsed().tree, line, { braces: !bashism });
  if (code.includes("_rw_echo")) warnings.push(ECHO_WARNING);
  return {
    argv: asArguments(shown, code, line),
    code: {
      shell: bash ?? os.shell,
      flags: isPosix ? POSIX_FLAGS : [...BASH_FLAGS, ...bashism ? extglob : ["+B"]],
      name: bashism ? "bash" : "sh",
      code: (lacksPath(options) ? `PATH=${os.defaultPath}; ` : "") + prelude + code,
      ...bash === undefined && { inSh: [inSh("sh"), inSh("bare sh")] },
    },
    reason: bashism && needsBashFor(bashism, line),
    needsBash: bashism !== undefined,
    warnings,
    cdFlag,
  };
}

/** For a line that the parser rejects. It throws `error` unless a shell takes the line. */
function despite(error: Error, line: Line, options: Options, facts: Facts): ShellRun {
  if (options.shell === false) throw error;
  const chosen = chosenShell(options);
  const answer = accepts(chosen ?? facts.bash, line);
  if (!answer) {
    // dash takes a little that bash does not, such as `f() echo a`.
    if (chosen || facts.bashism || !accepts(availableShell("sh"), line)) throw error;
    return inChosenShell(os.shell, line, options);
  }
  // bash 5.2 reports some errors within `[[ ]]`, and keeps the status of the command before them.
  if (/conditional|syntax error|unexpected/.test(answer.stderr)) {
    const start = [chosen ?? "bash", ...BASH_FLAGS, ...options.strict ? ["-eu"] : []];
    const argv = asArguments(start, line.text, line);
    return { argv, isMalformed: true, warnings: [error.message] };
  }
  return chosen
    ? inChosenShell(chosen, line, options, facts.bashism)
    : inBash(line, options, facts);
}

function hasShell({ bashism, bash }: Facts): boolean {
  if (bash !== undefined) return true;
  return bashism ? mayRunOnlySh() : availableShell("sh") !== undefined;
}

/** A line that is beyond the subset goes to a shell, unless it is certain that none can start. */
function inSubsetFirst(line: Line, options: Options, facts: Facts): ShellRun {
  const script = subsetOf(line, options);
  if (!("name" in script)) {
    const warnings = misreadings(line.parsed().tree, line, { braces: true });
    if (script.hasEscapes) warnings.push(ECHO_WARNING);
    return { argv: ["sh", "-c", display(line)], script, warnings };
  }
  const what = `${script.name} at ${positionIn(line, script.at)}`;
  const refusal = (why: string): TypeError =>
    new TypeError(`${why}, but a shell is needed for ${what}\n${pointAt(line, script.at)}`);
  if (options.shell === false) throw refusal("shell is false");
  if (!os.hasShell && !options.dryRun && !hasShell(facts)) {
    throw refusal(`No ${facts.bashism ? "bash" : "sh"} is on PATH`);
  }
  const run = inBash(line, options, facts);
  return { ...run, reason: run.reason ?? `It needs a shell for ${what}` };
}

/** `variable` gives what the command's environment has under a name. */
export function chooseShell(
  line: Line,
  options: Options,
  variable: (name: string) => string | undefined,
): ShellRun {
  const chosen = chosenShell(options);
  if (chosen && NOT_POSIX.test(path().basename(chosen))) {
    return inForeignShell(chosen, line, options);
  }
  const { tree, error, findings } = line.parsed();
  if (findings) guardEnvironment(findings, variable);
  const constructs = bashismsIn(tree, line)
    .filter(({ variable: name }) => !name || name === "_" || variable(name) === undefined);
  const bashism = constructs.find(({ shHasIt }) => !shHasIt);
  if (chosen && !error) return inChosenShell(chosen, line, options, bashism);
  const facts = { constructs, bashism, bash: availableShell("bash") };
  if (error) return despite(syntaxError(line, error), line, options, facts);
  const isHere = isLocal(options) && !options.adapter;
  const prefersSubset = options.shell === false || (isHere && (!os.hasShell || !hasShell(facts)));
  return prefersSubset ? inSubsetFirst(line, options, facts) : inBash(line, options, facts);
}
