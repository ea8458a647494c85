// Decides whether the interpreter can run a line, with these options and this script's permissions.
// Whatever is not listed here is refused.
import type * as Tree from "unbash";
import { shorten } from "../base/describe.ts";
import type { Options } from "../options/options.ts";
import { runtime } from "../runtime/host.ts";
import { bashismsIn, type Construct, TILDE } from "./bashisms.ts";
import type { Line } from "./line.ts";
import { ASSIGNMENT, BUILTINS, SURE_FORMAT } from "./plain.ts";
import { walk } from "./tree.ts";
import { argumentsOf, bareText, parameterOf, type Piece, piecesOf } from "./words.ts";

/** What the text shows of a command before it runs. */
export interface Simple {
  /** `undefined` stands for a word that an expansion or a pattern gives. */
  argv: (string | undefined)[];
  /** The builtin that it names, if any. */
  builtin: string | undefined;
  /** Whether it can read the line's own stdin. */
  readsInput: boolean;
}

export interface Script {
  /** Those within `$(...)` too. */
  commands: Map<Tree.SyntaxNode, Simple>;
}

export const OWN_BUILTINS = new Set("cd export echo true false : pwd exit set test [".split(" "));
/** The programs that we stand in for where PATH lacks them. */
export const FILE_COMMANDS = new Set("rm mkdir cp mv cat touch".split(" "));
/** Operators in which versions of bash differ, or that need the command's descriptors. */
export const UNSURE_TEST = /^(==|-(nt|ot|t|N))$/;
/** What these match depends on the locale, or on the shell. */
export const UNSURE_PATTERN = /\[[\^:.=]/;

const PATTERN = /[*?]|\[[^[]*\]/;
/** Variables that a shell sets or obeys by itself. */
const SHELL_VARIABLES = /^(IFS|CDPATH|PS[124]|OPTIND|PPID|_)$/;
const SET_FLAGS = /^( [-+]([eu]+|[eu]*o (errexit|nounset|pipefail)))+$/;

const UNSUPPORTED_OPTIONS = [
  "via",
  "user",
  "group",
  "umask",
  "limits",
  "ipc",
  "pty",
  "detached",
  "fds",
  "argv0",
] as const;

/** Nodes that need no check of their own. A `Redirected` has a construct that is refused. */
const HARMLESS = new Set(
  ("Script AndOr Negation Redirected FileDescriptor Default Remove Literal Glob " +
    "SingleQuoted DoubleQuoted").split(" "),
);

/** How an error names a construct. */
const NAMES: Partial<Record<Tree.SyntaxNode["type"], string>> = {
  If: "if",
  For: "for",
  While: "while or until",
  Case: "case",
  Subshell: "a subshell, ( )",
  BraceGroup: "a group, { }",
  Function: "a function",
  Time: "time",
  HereDoc: "a here-document, <<",
  ArithmeticExpansion: "arithmetic, $((...))",
};

/** Each check gives the name of what is beyond the subset, if it finds that. */
type Beyond = string | undefined;

function fixedArguments(word: Tree.CommandArgument, line: Line): Simple["argv"] {
  const pieces = piecesOf(word, line);
  const outline = bareText(pieces);
  const expands = PATTERN.test(outline) || /^(\w+=(.*:)?)?~/.test(outline);
  return (!expands && argumentsOf(pieces, line)) || [undefined];
}

function checkVariable(name: string): Beyond {
  if (!/^[A-Za-z_]\w*$/.test(name) || SHELL_VARIABLES.test(name)) return `$${name}`;
  return runtime.permits("env", name) ? undefined : `$${name} without --allow-env`;
}

function checkExpansion(part: Tree.ParameterExpansionPart, isQuoted: boolean): Beyond {
  const { prefix, operation } = part;
  if (!operation) return undefined;
  const isCommon = !prefix && (operation.type === "Default" || operation.type === "Remove");
  // Shells differ in what these mean in an operand.
  const unsure = isQuoted ? /['\\~]/ : /.~/s;
  return isCommon && !unsure.test(operation.operand.text) ? undefined : shorten(part.text, 40);
}

/** The value of an assignment and an operand match no files, and a tilde counts after each colon. */
function checkWord(word: Tree.Word, isValue: boolean, line: Line): Beyond {
  if (/\$\\\n/.test(word.text)) return "a line continuation after $";
  const outline = bareText(piecesOf(word, line));
  if (!isValue && UNSURE_PATTERN.test(outline)) return "[^ or a class in a pattern";
  if (!isValue && PATTERN.test(outline) && !runtime.permits("read")) {
    return "a pattern without --allow-read";
  }
  const tildes = isValue || ASSIGNMENT.test(outline) ? /(^|[=:])~[^/:]?/g : /^~[^/]?/g;
  const found = outline.match(tildes) ?? [];
  if (found.some((each) => !each.endsWith("~") || each.endsWith("~~"))) {
    return "~ with a user's name";
  }
  return found.length > 0 ? checkVariable("HOME") : undefined;
}

export function descriptorOf({ descriptor, operator }: Tree.Redirect): number {
  if (descriptor?.type === "FileDescriptor") return descriptor.value;
  return operator.startsWith("<") ? 0 : 1;
}

function checkRedirect(node: Tree.Redirect, line: Line): Beyond {
  const { operator, target } = node;
  const fd = descriptorOf(node);
  const copies = operator === ">&" && /^[12]$/.test(fixedArguments(target!, line)[0] ?? "");
  const writes = (fd === 1 || fd === 2) && (copies || /^&?>>?$/.test(operator));
  if (writes || (fd === 0 && operator === "<")) return undefined;
  return `the redirection ${line.text.slice(node.pos, target!.pos).trim()}`;
}

/** Refuses the forms of a builtin that we do not have, as far as the fixed text shows them. */
function checkBuiltin(name: string, args: Simple["argv"]): Beyond {
  if (BUILTINS.has(name) && !OWN_BUILTINS.has(name)) return `the builtin ${name}`;
  if (/^(cd|pwd|export|exit)$/.test(name) && args[0]?.startsWith("-")) return `${name} ${args[0]}`;
  if (name === "set" && !SET_FLAGS.test(args.map((arg) => ` ${arg?.replace(" ", "_")}`).join(""))) {
    return shorten(["set", ...args].join(" "), 40);
  }
  if (name === "cd" && !runtime.permits("read")) return "cd without --allow-read";
  if (name === "printf" && !SURE_FORMAT.test(args[0] ?? "-")) return "this format of printf";
  if (name !== "test" && name !== "[") return undefined;
  const unsure = args.find((arg) => UNSURE_TEST.test(arg ?? ""));
  if (unsure) return `test ${unsure}`;
  return args.length > (name === "[" ? 5 : 4) ? "test with more than four arguments" : undefined;
}

function checkExport({ name, args }: Tree.Command, line: Line): Beyond {
  if (fixedArguments(name!, line).length !== 1) return "export from an array";
  if (args.length === 0) return "export with no name";
  return args.flatMap((arg) => arg.type === "Word" ? fixedArguments(arg, line) : [])
    .map((text) =>
      text === undefined ? "export with an expansion as a name" : checkVariable(text.split("=")[0])
    ).find(Boolean);
}

/** Shells differ in whether these last, and in whether one sees an earlier one. */
function checkAssignments({ prefix }: Tree.Command, name = ""): Beyond {
  const assigned = prefix.filter((each) => each.type === "Assignment");
  if (assigned.length === 0) return undefined;
  if (/^(cd|export|exit|set|:)$/.test(name)) return `an assignment before ${name}`;
  const names = new Set(assigned.map((each) => each.name));
  const reads = assigned.slice(1).some(({ text }) =>
    [...text.matchAll(/\$\{?#?(\w+)|[=:]~/g)].some(([, read = "HOME"]) => names.has(read))
  );
  return reads ? "an assignment that reads one of the same command" : undefined;
}

/** Whether a word is sure to give one path, which names no builtin. */
function isPath(pieces: Piece[], line: Line): boolean {
  return pieces.every((each) => !("part" in each) || each.quoting !== "bare") &&
    pieces.some((each) => argumentsOf([each], line)?.[0]?.includes("/"));
}

function checkCommand(node: Tree.Command, argv: Simple["argv"], line: Line): Beyond {
  const [name, ...args] = argv;
  if (argv.length > 0 && name === undefined && !isPath(piecesOf(node.name!, line), line)) {
    return "a command whose name is an expansion";
  }
  return checkBuiltin(name ?? "", args) ??
    (name === "export" ? checkExport(node, line) : undefined) ?? checkAssignments(node, name);
}

function checkNode(node: Tree.SyntaxNode, parent: Tree.SyntaxNode | undefined, line: Line): Beyond {
  switch (node.type) {
    case "Statement":
      return node.background ? "a background job, &" : undefined;
    case "Pipeline": {
      const negations = node.prefixes.filter(({ type }) => type === "Negation");
      return negations.length > 1 || node.commands.length === 0 ? "this use of !" : undefined;
    }
    case "Redirect":
      return checkRedirect(node, line);
    case "Assignment":
      return /^(OLD)?PWD$/.test(node.name) ? `setting ${node.name}` : checkVariable(node.name);
    case "Word":
      return checkWord(node, parent!.type !== "Command" && parent!.type !== "Redirect", line);
    case "SimpleExpansion":
      return checkVariable(parameterOf(node)!);
    case "ParameterExpansion":
      return checkVariable(node.parameter) ?? checkExpansion(node, parent!.type === "DoubleQuoted");
    case "CommandExpansion":
      // Offsets within backquotes that hold escapes are not those of the line.
      return node.script && node.script.source === undefined ? undefined : shorten(node.text, 40);
    default:
      return HARMLESS.has(node.type) ? undefined : NAMES[node.type] ?? node.type;
  }
}

/** Where an error points: at the `&` of a job, and otherwise at the node's start. */
function offsetOf(node: Tree.SyntaxNode, { text }: Line): number {
  if (node.type !== "Statement") return node.pos;
  return text.indexOf("&", Math.min(node.command.end, node.end - 1));
}

/** What the interpreter must know of the line, or the first construct that is beyond it. */
export function subsetOf(line: Line, options: Options): Script | Construct {
  const { tree } = line.parsed();
  const option = UNSUPPORTED_OPTIONS.find((key) =>
    options[key] !== undefined && options[key] !== false
  );
  if (option) return { name: `the option ${option}`, at: 0 };
  const bashism = bashismsIn(tree, line).find(({ name }) =>
    !/^(&>|set )/.test(name) && name !== TILDE
  );
  if (bashism) return bashism;
  const script: Script = { commands: new Map() };

  function addCommand(node: Tree.Command, parent: Tree.SyntaxNode): Beyond {
    const words = node.name ? [node.name, ...node.args] : [];
    const argv = words.flatMap((word) => fixedArguments(word, line));
    const builtin = OWN_BUILTINS.has(argv[0]!) ? argv[0] : undefined;
    const isFed = (parent.type === "Pipeline" && parent.commands[0] !== node) ||
      node.redirects.some(({ operator }) => operator === "<");
    script.commands.set(node, { argv, builtin, readsInput: !builtin && !isFed });
    return checkCommand(node, argv, line);
  }

  let found: Construct | undefined;
  walk(tree, (node, parent) => {
    if (found) return false;
    const name = node.type === "Command"
      ? addCommand(node, parent!)
      : checkNode(node, parent, line);
    if (name !== undefined) found = { name, at: offsetOf(node, line) };
  });
  return found ?? script;
}
