// Chooses what runs a command line that is not plain, and what that shell must be told.
import type * as Tree from "unbash";
import { randomId } from "../base/random.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { extraDescriptors } from "../options/ipc.ts";
import type { Options } from "../options/options.ts";
import { isLocal, isRemote, sshRoute } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import { path } from "../runtime/builtins.ts";
import { temporaryFolder } from "../runtime/files.ts";
import { askSync, runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { availableShell } from "../runtime/os/shells.ts";
import { bashismsIn, type Construct, misreadings } from "./bashisms.ts";
import {
  ASK_SYSTEM_ECHO,
  ECHO_FUNCTION,
  ECHO_WARNING,
  keepingValues,
  readingEscapes,
} from "./echo.ts";
import * as failures from "./failures.ts";
import { guardEnvironment } from "./guards.ts";
import { type Line, syntaxError } from "./line.ts";
import { asPrintfFormat, singleQuoted } from "./quote.ts";
import { display, type Editor, forShell } from "./render.ts";
import { type Script, subsetOf } from "./subset.ts";
import { pointAt, positionIn } from "./template.ts";
import { hasNode } from "./words.ts";

export const HAS_PIPEFAIL = "(set -o pipefail) 2>/dev/null";
export const CD_WARNING =
  "A cd failed, and the line went on in the wrong folder. Write cd ... || exit, or pass strict: true.";
/** What sh prints, before it exits with status 127, for a line that it cannot run in place of bash. */
export const NO_BASH = "runwell: bash was not found";

const NOT_POSIX = /^(fish|t?csh|nu|elvish|xonsh|pwsh|powershell|cmd)(\.exe)?$/i;
const NOT_KSH = /^(sh|dash|bash|ash|busybox)(\.exe)?$/;
/** bash reads ~/.bashrc if its stdin is a socket, which a runtime's pipe can be. */
const BASH_FLAGS = ["--norc"];
/** In POSIX mode it reads no BASH_ENV either. `+B` keeps braces as text. */
const POSIX_FLAGS = [...BASH_FLAGS, "--posix", "+B"];

/** What a shell of the POSIX family is to run. */
export interface ShellCode {
  shell: string;
  flags: string[];
  /** Its `$0`. */
  name: string;
  code: string;
  /** Present if `shell` is sh, which is to become bash. Without one, it runs this, by its pipefail. */
  inSh?: [withPipefail: string, withoutPipefail: string];
}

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

/** The shells that a line is written for. A bare sh is one with no pipefail. */
type Dialect = "bash" | "posix bash" | "sh" | "bare sh";

const isPipeline = (node: Tree.SyntaxNode): boolean =>
  node.type === "Pipeline" && node.commands.length > 1;

/** The shell's own messages may go anywhere, so on this host it leaves a folder for us to find. */
function cdReports(line: Line, options: Options): { editor?: Editor; cdFlag?: string } {
  const wanted = !options.strict && options.warnings !== false && /cd|pushd/.test(line.text);
  const cds = wanted ? failures.uncheckedCds(line.parsed().tree, line) : [];
  if (cds.length === 0) return {};
  const onDisk = isLocal(options) && !options.detached && runtime.permits("read") &&
    runtime.permits("write");
  const cdFlag = onDisk
    ? path().resolve(temporaryFolder(), `runwell-cd-${randomId()}${randomId()}`)
    : undefined;
  const report = cdFlag
    ? `command -p mkdir ${singleQuoted(cdFlag)} 2>/dev/null`
    : `echo ${singleQuoted(`Warning: ${CD_WARNING}`)} >&2`;
  return { editor: failures.reportingCds(cds, report), cdFlag };
}

/** Writes the line for each shell that may run it. */
function writerFor(line: Line, options: Options) {
  const { text } = line;
  const { tree, error } = line.parsed();
  const { editor: cds, cdFlag } = error
    ? {} as ReturnType<typeof cdReports>
    : cdReports(line, options);
  // A file that the line sources was not written for pipefail, so that is set only where it can matter.
  const pipefail = options.pipefail !== false && /(?<!\|)\|(?!\|)|\beval\b/.test(text);
  const warnings = new Set<string>();

  function pipelineEditor(dialect: Dialect): Editor | undefined {
    if (dialect !== "bare sh") {
      const isBash = dialect !== "sh";
      const shell = { isBash, trapsErr: isBash && /\bERR\b/.test(text) };
      return pipefail || text.includes("pipefail") ? failures.forgivingSigpipe(shell) : undefined;
    }
    const runs = (name: string): boolean =>
      hasNode(tree, (node) => node.type === "Command" && node.name?.value === name);
    const free = failures.freeDescriptors(line, extraDescriptors(options)).slice(1);
    return pipefail ? failures.emulatingPipefail(free, runs("wait") && !runs("kill")) : undefined;
  }

  function write(dialect: Dialect): { prelude: string; code: string } {
    const editors = [
      pipelineEditor(dialect),
      cds,
      options.strict && failures.checkingSubstitutions(),
      dialect === "posix bash" && readingEscapes(line, () => warnings.add(ECHO_WARNING)),
      !dialect.endsWith("bash") && keepingValues(line),
    ].filter((editor) => typeof editor === "function");
    const edited = (...more: Editor[]): string => forShell(line, [...editors, ...more]);
    const code = error ? text : edited();
    const older = options.strict && dialect === "bash" && !error
      ? edited(failures.stoppingOldBash)
      : code;
    const prelude = [
      // Apple builds bash with xpg_echo, under which the echo of POSIX mode prints its flags.
      dialect === "posix bash" && "shopt -u xpg_echo; ",
      code.includes("_rw_echo") &&
      ECHO_FUNCTION + (dialect === "posix bash" ? ASK_SYSTEM_ECHO : ""),
      code.includes("_rw_verdict") && failures.PIPEFAIL_VERDICT,
      pipefail && dialect.endsWith("bash") && "set -o pipefail; ",
      pipefail && dialect === "sh" && `${HAS_PIPEFAIL} && set -o pipefail; `,
      // Outside its POSIX mode, bash turns -e off within `$(...)` unless it is told not to.
      options.strict && dialect === "bash" && "shopt -s inherit_errexit 2>/dev/null; ",
      options.strict && "set -eu; ",
      older !== code &&
      `case $BASH_VERSION in (3.*|4.[0-3].*) eval "$(printf -- ${
        singleQuoted(asPrintfFormat(older))
      })"; exit;; esac; `,
    ];
    return { prelude: prelude.filter(Boolean).join(""), code };
  }

  return {
    write,
    cdFlag,
    warnings,
    hasPipeline: (): boolean => pipefail && (!!error || hasNode(tree, isPipeline)),
  };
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
  const { tree, error, findings } = line.parsed();
  if (error && !accepts(shell, line)) throw syntaxError(line, error);
  if (!NOT_KSH.test(name)) findings?.checkForKsh();
  const isBash = /^bash(\.exe)?$/.test(name);
  const { write, cdFlag, hasPipeline } = writerFor(line, options);
  const { prelude, code } = write(isBash ? "bash" : "sh");
  const warnings = NOT_KSH.test(name) ? misreadings(tree, line, { braces: false }) : [];
  if (bashism && /^(da)?sh$/.test(name)) {
    warnings.push(
      `${shell} may misread ${bashism.name}, which is bash's. Leave the shell option out, and such a line runs in bash.`,
    );
  }
  return {
    argv: asArguments([shell], code, line),
    code: { shell, flags: isBash ? BASH_FLAGS : [], name, code: prelude + code },
    needsPipefail: hasPipeline(),
    warnings,
    cdFlag,
  };
}

const needsBashFor = ({ name, at }: Construct, line: Line): string =>
  `It needs bash for ${name} at ${positionIn(line, at)}`;

/** `bash` is what to start, or `undefined` if sh must look for one where the line runs. */
function inBash(
  bash: string | undefined,
  line: Line,
  options: Options,
  constructs: Construct[],
): ShellRun {
  const bashism = constructs.find(({ shHasIt }) => !shHasIt);
  const { write, cdFlag, warnings, hasPipeline } = writerFor(line, options);
  const { prelude, code } = write(constructs.length > 0 ? "bash" : "posix bash");
  const extglob = bashism && /[?*+@!]\(/.test(line.text) ? ["-O", "extglob"] : [];
  const flags = constructs.length === 0
    ? POSIX_FLAGS
    : [...BASH_FLAGS, ...bashism ? extglob : ["+B"]];
  const inSh = (dialect: Dialect): string => {
    const free = failures.freeDescriptors(line, extraDescriptors(options));
    const crowded = dialect === "bare sh" && free.length < 3 && hasPipeline();
    const lacking = bashism ?? (crowded && { name: "pipefail beside so many descriptors", at: 0 });
    if (!lacking) return Object.values(write(dialect)).join("");
    return `printf '%s\\n' ${
      singleQuoted(`${NO_BASH}. ${needsBashFor(lacking, line)}`)
    } >&2; exit 127`;
  };
  // With no PATH, bash would search the working directory too.
  const lacksPath = !isRemote(options.via) &&
    (options.env?.PATH === null || (options.clearEnv && options.env?.PATH === undefined)) &&
    !options.localBin && os.hasShell;
  const shown = bashism
    ? [(!isRemote(options.via) && availableShell("bash")) || "bash", ...extglob]
    : [os.shell];
  return {
    argv: asArguments(shown, code, line),
    code: {
      shell: bash ?? os.shell,
      flags,
      name: bashism ? "bash" : "sh",
      code: (lacksPath ? `PATH=${os.defaultPath}; ` : "") + prelude + code,
      ...bash === undefined && { inSh: [inSh("sh"), inSh("bare sh")] },
    },
    reason: bashism && needsBashFor(bashism, line),
    needsBash: bashism !== undefined,
    warnings: [...misreadings(line.parsed().tree, line, { braces: !bashism }), ...warnings],
    cdFlag,
  };
}

/** `variable` gives what the command's environment has under a name. */
export function shellRun(
  line: Line,
  options: Options,
  variable: (name: string) => string | undefined,
): ShellRun {
  const chosen = options.shell ? toPath(options.shell) : undefined;
  if (chosen && NOT_POSIX.test(path().basename(chosen))) {
    return inForeignShell(chosen, line, options);
  }
  const { tree, error, findings } = line.parsed();
  if (findings) guardEnvironment(findings, variable);
  const constructs = bashismsIn(tree, line)
    .filter(({ variable: name }) => !name || name === "_" || variable(name) === undefined);
  const bashism = constructs.find(({ shHasIt }) => !shHasIt);
  if (chosen) return inChosenShell(chosen, line, options, bashism);

  const bash = availableShell("bash");
  const sh = bash && runtime.permits("read") && !error ? undefined : availableShell("sh");
  const taken = error && options.shell !== false && accepts(bash, line);
  // bash 5.2 reports some errors within `[[ ]]`, and keeps the status of the command before them.
  if (taken && /conditional|syntax error|unexpected/.test(taken.stderr)) {
    const argv = asArguments(
      ["bash", ...BASH_FLAGS, ...options.strict ? ["-eu"] : []],
      line.text,
      line,
    );
    return { argv, isMalformed: true, warnings: [syntaxError(line, error).message] };
  }
  if (error && !taken) {
    // dash takes a little that bash does not, such as `f() echo a`.
    if (options.shell === false || bashism || !accepts(sh, line)) throw syntaxError(line, error);
    return inChosenShell(os.shell, line, options);
  }
  // Where Deno may run only sh, that can still become bash.
  const mayBecomeBash = sh !== undefined && !runtime.permits("run", "bash");
  const found = bash !== undefined || mayBecomeBash || (sh !== undefined && !bashism);
  const here = isLocal(options) && !options.adapter;
  let reason: string | undefined;
  if (!error && (options.shell === false || (here && (!found || !os.hasShell)))) {
    const script = subsetOf(line, options);
    if (!("name" in script)) {
      const warnings = [...misreadings(tree, line, { braces: true }), ...script.warnings];
      return { argv: ["sh", "-c", display(line)], script, warnings };
    }
    const what = `${script.name} at ${positionIn(line, script.at)}`;
    const lacking = options.shell === false
      ? "shell is false"
      : !found && !os.hasShell && !options.dryRun && `No ${bashism ? "bash" : "sh"} is on PATH`;
    if (lacking) {
      throw new TypeError(
        `${lacking}, but a shell is needed for ${what}\n${pointAt(line, script.at)}`,
      );
    }
    reason = `It needs a shell for ${what}`;
  }
  // Without leave to read, it is not known that bash is there. Over ssh, a shell of ours starts it.
  const direct = isLocal(options)
    ? (bashism && !mayBecomeBash
      ? bash ?? "bash"
      : sh && !runtime.permits("read")
      ? undefined
      : bash)
    : bashism && sshRoute(options.via) && "bash";
  const run = inBash(direct || undefined, line, options, constructs);
  return { ...run, reason: run.reason ?? reason };
}
