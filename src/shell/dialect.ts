// Chooses what runs a command line that is not plain, and what that shell must be told.
import type * as Tree from "unbash";
import { randomId } from "../base/random.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { extraDescriptors } from "../options/ipc.ts";
import type { Options } from "../options/options.ts";
import { isRemote } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import { path } from "../runtime/builtins.ts";
import { temporaryFolder } from "../runtime/files.ts";
import { outputOf, runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { availableShell } from "../runtime/os/shells.ts";
import { isLocal, type ShellArgv, shellArgv } from "./argv.ts";
import { bashismsIn, type Construct } from "./bashisms.ts";
import {
  freeDescriptors,
  NO_REWRITE,
  type Rewrite,
  strictly,
  uncheckedCds,
  withCdReports,
  withoutSigpipe,
  withPipefail,
} from "./failures.ts";
import { guardEnvironment } from "./guards.ts";
import { type Line, syntaxError } from "./line.ts";
import { needsEchoProgram } from "./plain.ts";
import { singleQuoted } from "./quote.ts";
import { display, type Edit } from "./render.ts";
import { type Script, subsetOf } from "./subset.ts";
import { pointAt, positionIn } from "./template.ts";
import { piecesOf, walk } from "./words.ts";

export const HAS_PIPEFAIL = "(set -o pipefail) 2>/dev/null";
export const CD_WARNING =
  "A cd failed, and the line went on in the wrong folder. Write cd ... || exit, or pass strict: true.";

const NOT_POSIX = /^(fish|t?csh|nu|elvish|xonsh|pwsh|powershell|cmd)(\.exe)?$/i;
const NOT_KSH = /^(sh|dash|bash|ash|busybox)(\.exe)?$/;

export interface ShellRun extends ShellArgv {
  /** Whether it has a pipeline, and counts on the pipefail of a shell that the user chose. */
  needsPipefail?: boolean;
  /** Why it needs this shell, for the error if that cannot start. */
  reason?: string | undefined;
  warnings?: string[];
  /** A folder that the shell makes if an unchecked `cd` fails. */
  cdFlag?: string | undefined;
  /** Present if no shell starts, and we run the line ourselves. */
  script?: Script;
}

/** A backslash in a value must stay, and `echo -e` must work, but the echo of dash does neither. */
function externalEchoes(tree: Tree.Script, line: Line): Edit[] {
  const edits: Edit[] = [];
  walk(tree, (node) => {
    if (node.type === "Script" && node.source !== undefined) return false;
    if (node.type !== "Command" || node.name?.value !== "echo") return;
    const { pos } = node.name;
    if (needsEchoProgram(node.args.map((arg) => piecesOf(arg, line)), line)) {
      edits.push({ start: pos, end: pos, text: "env " });
    }
  });
  return edits;
}

function bracesWarning(tree: Tree.Script): string[] {
  let braces = false;
  walk(tree, (node, parent) => {
    braces ||= node.type === "BraceExpansion";
    return parent?.type === "Assignment" && parent.value === node ? false : undefined;
  });
  return braces
    ? [
      'sh keeps braces such as {a,b} and {1..3} as they are. To expand them, pass shell: "bash". To keep them, quote them.',
    ]
    : [];
}

/** The shell's own messages may go anywhere, so on this host it leaves a folder for us to find. */
function cdReports(line: Line, options: Options): { rewrite: Rewrite; cdFlag?: string } {
  const cds = options.strict || options.warnings === false
    ? []
    : uncheckedCds(line.parsed().tree, line);
  if (cds.length === 0) return { rewrite: NO_REWRITE };
  const folder = temporaryFolder();
  if (
    !isLocal(options) || options.detached || !runtime.permits("read") || !runtime.permits("write")
  ) {
    return { rewrite: withCdReports(cds, `echo ${singleQuoted(`Warning: ${CD_WARNING}`)} >&2`) };
  }
  const cdFlag = path().resolve(folder, `runwell-cd-${randomId()}${randomId()}`);
  return {
    rewrite: withCdReports(cds, `command -p mkdir ${singleQuoted(cdFlag)} 2>/dev/null`),
    cdFlag,
  };
}

function hasPipeline(tree: Tree.Script, escapedOnly = false): boolean {
  let found = false;
  walk(tree, (node) => {
    if (escapedOnly && node.type === "Script" && node.source !== undefined) {
      found ||= hasPipeline(node);
    }
    found ||= !escapedOnly && node.type === "Pipeline" && node.commands.length > 1;
  });
  return found;
}

/** `pipefail` is how the pipelines are to fail: by the shell's option, by our edits, or not at all. */
function inShell(start: string[], line: Line, options: Options, pipefail: Rewrite): ShellRun {
  const { tree } = line.parsed();
  const { rewrite, cdFlag } = cdReports(line, options);
  const strict = options.strict ? strictly(tree, line) : NO_REWRITE;
  const echoes = { prelude: "", edits: externalEchoes(tree, line) };
  return { ...shellArgv(start, line, options, [pipefail, strict, rewrite, echoes]), cdFlag };
}

function ownPipefail(line: Line, options: Options, code: string): Rewrite {
  const { tree } = line.parsed();
  const wanted = options.pipefail !== false && hasPipeline(tree);
  const { edits } = wanted || line.text.includes("pipefail")
    ? withoutSigpipe(tree, line)
    : NO_REWRITE;
  return { prelude: wanted ? code : "", edits };
}

/** A line that the parser rejects still runs if it has no values and one of these shells takes it. */
function inSpiteOfParser(line: Line, options: Options, shells: (string | undefined)[]): ShellRun {
  const takes = (shell: string | undefined): boolean =>
    shell !== undefined &&
    tryOrUndefined(() => outputOf([shell, "-n", "-c", ` ${line.text}`], 5000)) !== undefined;
  const shell = line.fillings.length === 0 ? shells.find(takes) : undefined;
  if (!shell) throw syntaxError(line, line.parsed().error!);
  const piped = options.pipefail !== false && /(?<!\|)\|(?!\|)/.test(line.text);
  const prelude = (options.strict ? "set -eu; " : "") +
    (piped ? `${HAS_PIPEFAIL} && set -o pipefail; ` : "");
  const start = [isLocal(options) || shell === os.shell ? shell : path().basename(shell)];
  return { ...shellArgv(start, line, options, [{ prelude, edits: [] }]), needsPipefail: piped };
}

function inChosenShell(
  shell: string,
  line: Line,
  options: Options,
  bashism: () => Construct | undefined,
): ShellRun {
  const name = path().basename(shell);
  if (NOT_POSIX.test(name)) {
    if (line.fillings.length > 0) {
      throw new TypeError(`Template values need a POSIX shell, but shell is "${shell}"`);
    }
    if (options.strict) throw new TypeError(`strict needs a POSIX shell, but shell is "${shell}"`);
    const flags = /^cmd/i.test(name) ? ["/d", "/s", "/c"] : ["-c"];
    if (flags.length > 1 && /\n/.test(line.text.trim())) {
      throw new TypeError("cmd runs one line only, and would drop the rest");
    }
    return { argv: [shell, ...flags, line.text.replace(/^(?=[-+])/, " ")] };
  }
  const { error, findings } = line.parsed();
  if (error) return inSpiteOfParser(line, options, [shell]);
  if (!NOT_KSH.test(name)) findings!.checkForKsh();
  const pipefail = ownPipefail(line, options, `${HAS_PIPEFAIL} && set -o pipefail; `);
  const construct = /^(da)?sh$/.test(name) && bashism();
  const warnings = construct
    ? [
      `${shell} may misread ${construct.name}, which is bash's. Leave the shell option out, and such a line runs in bash.`,
    ]
    : [];
  return {
    ...inShell([shell], line, options, pipefail),
    needsPipefail: pipefail.prelude !== "",
    warnings,
  };
}

/** `variable` gives what the command's environment has under a name. */
export function shellRun(
  line: Line,
  options: Options,
  variable: (name: string) => string | undefined,
): ShellRun {
  const { shell } = options;
  const bashism = (): Construct | undefined =>
    bashismsIn(line.parsed().tree, line).find((each) =>
      !each.variable || variable(each.variable) === undefined
    );
  const findings = typeof shell !== "string" || !NOT_POSIX.test(path().basename(shell))
    ? line.parsed().findings
    : undefined;
  if (findings) guardEnvironment(findings, variable);
  if (shell) return inChosenShell(toPath(shell), line, options, bashism);

  const { tree, error } = line.parsed();
  if (error) {
    return inSpiteOfParser(
      line,
      options,
      shell === false ? [] : [availableShell("sh"), availableShell("bash")],
    );
  }
  const free = freeDescriptors(line, extraDescriptors(options));
  const editable = options.pipefail === false || !hasPipeline(tree) ||
    (free.length >= 3 && !hasPipeline(tree, true));
  const construct = bashism() ??
    (editable ? undefined : { name: "pipefail in this kind of pipeline", at: 0 });
  const warnings = construct ? [] : bracesWarning(tree);
  const found = availableShell(construct ? "bash" : "sh");
  let reason = construct &&
    `It needs bash for ${construct.name} at ${positionIn(line, construct.at)}`;
  if (shell === false || ((!found || !os.hasShell) && isLocal(options) && !options.adapter)) {
    const script = subsetOf(line, options);
    if (!("name" in script)) {
      return { argv: ["sh", "-c", display(line)], script, warnings: bracesWarning(tree) };
    }
    const what = `${script.name} at ${positionIn(line, script.at)}`;
    if (shell === false) {
      throw new TypeError(
        `shell is false, but a shell is needed for ${what}\n${pointAt(line, script.at)}`,
      );
    }
    if (!found && !os.hasShell && !options.dryRun) {
      throw new TypeError(
        `No ${construct ? "bash" : "sh"} is on PATH, but a shell is needed for ${what}\n${
          pointAt(line, script.at)
        }`,
      );
    }
    reason ??= `It needs a shell for ${what}`;
  }
  if (!construct) {
    const pipefail = options.pipefail === false
      ? NO_REWRITE
      : withPipefail(tree, line, free.slice(1));
    return { ...inShell([os.shell], line, options, pipefail), reason, warnings };
  }
  const bash = [
    (!isRemote(options.via) && found) || "bash",
    ...line.text.match(/[?*+@!]\(/) ? ["-O", "extglob"] : [],
  ];
  return {
    ...inShell(bash, line, options, ownPipefail(line, options, "set -o pipefail; ")),
    reason,
  };
}
