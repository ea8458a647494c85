// The everyday part of sh that we can run ourselves. Whatever is not listed here is refused.
import type * as Tree from "unbash";
import { shorten } from "../base/describe.ts";
import type { Options } from "../options/options.ts";
import { runtime } from "../runtime/host.ts";
import { bashismsIn, type Construct } from "./bashisms.ts";
import { ECHO_WARNING, type EchoUse, echoUses } from "./echo.ts";
import { uncheckedCds } from "./failures.ts";
import type { Line } from "./line.ts";
import { BUILTINS } from "./plain.ts";
import { valuesOf } from "./template.ts";
import { argumentsOf, parameterOf, piecesOf } from "./words.ts";

/** A value counts as quoted text. */
export type Fragment =
  & { quoted: boolean }
  & ({ text: string } | { pipelines: Pipeline[] } | Variable);

export interface Variable {
  variable: string;
  /** As in `${name:-operand}`. For `${#name}` it is "length". */
  operator?: string | undefined;
  operand?: Fragment[];
}

/** Variables that a shell sets or obeys by itself. */
const SHELL_VARIABLES = /^(IFS|CDPATH|PS[124]|OPTIND|PPID|_)$/;
/** dash and libc differ from version to version in these. */
export const UNSURE_PATTERN = /\[[\^:.=]|\[[^\]]*\[[:.=]/;

/** How an error names a construct. */
const NAMES: Partial<Record<Tree.SyntaxNode["type"], string>> = {
  If: "if",
  For: "for",
  While: "while or until",
  Case: "case",
  Subshell: "a subshell, ( )",
  BraceGroup: "a group, { }",
  Function: "a function",
  HereDoc: "a here-document, <<",
  ArithmeticExpansion: "arithmetic, $((...))",
};

/** Thrown to leave the conversion. */
interface Refusal {
  construct: Construct;
}

function beyond(name: string, { pos }: { pos: number }): never {
  throw { construct: { name, at: pos } } satisfies Refusal;
}

function checkVariable(name: string, node: { pos: number }): void {
  if (!/^[A-Za-z_]\w*$/.test(name) || SHELL_VARIABLES.test(name)) beyond(`$${name}`, node);
  if (!runtime.permits("env", name)) beyond(`$${name} without --allow-env`, node);
}

/** A tilde counts at the start, and in an assignment after each colon too. */
function withTildes(fragments: Fragment[], node: Tree.Word, inAssignment: boolean): Fragment[] {
  return fragments.flatMap((fragment, index) => {
    if (fragment.quoted || !("text" in fragment)) return fragment;
    return fragment.text.split(inAssignment ? /(?<=:)/ : /$^/).flatMap(
      (text, at, all): Fragment[] => {
        if (text[0] !== "~" || (at === 0 && index > 0)) return [{ text, quoted: false }];
        const alone = text === "~" && at === all.length - 1 && index === fragments.length - 1;
        if (!alone && !(inAssignment ? /^~[/:]/ : /^~\//).test(text)) {
          beyond("~ with a user's name", node);
        }
        checkVariable("HOME", node);
        return [{ variable: "~", quoted: true }, { text: text.slice(1), quoted: false }];
      },
    );
  });
}

function expansionOf(part: Tree.WordPart, quoted: boolean, context: Context): Fragment {
  // Offsets within backquotes that hold escapes are not those of the line.
  if (part.type === "CommandExpansion" && part.script && part.script.source === undefined) {
    return {
      pipelines: part.script.commands.flatMap((each) => pipelinesOf(each, context)),
      quoted,
    };
  }
  const refuse = (): never => beyond(NAMES[part.type] ?? shorten(part.text, 40), part);
  const variable = parameterOf(part) ?? refuse();
  checkVariable(variable, part);
  if (part.type !== "ParameterExpansion") return { variable, quoted };
  const { prefix, operation } = part;
  if (!operation) return { variable, quoted, operator: prefix && "length" };
  if (prefix || (operation.type !== "Default" && operation.type !== "Remove")) return refuse();
  // Shells differ in what these mean in an operand.
  if ((quoted ? /['\\~]/ : /.~/s).test(operation.operand.text)) refuse();
  const [operand] = wordsOf(operation.operand, context, true);
  return { variable, quoted, operator: operation.operator, operand };
}

/** An array of values gives several words. */
function wordsOf(node: Tree.Word, context: Context, inAssignment = false): Fragment[][] {
  const { line } = context;
  if (/\$\\\n/.test(node.text)) beyond("a line continuation after $", node);
  const pieces = piecesOf(node, line);
  if (pieces.length === 1 && "hole" in pieces[0]) {
    return argumentsOf(pieces, line)!.map((text) => [{ text, quoted: true }]);
  }
  const fragments = pieces.map((piece): Fragment => {
    const quoted = piece.quoting !== "bare";
    if ("text" in piece) return { text: piece.text, quoted };
    if ("hole" in piece) return { text: valuesOf(line, piece.hole)[0].text, quoted: true };
    return expansionOf(piece.part, quoted, context);
  });
  const bare = fragments.map((each) => "text" in each && !each.quoted ? each.text : "x").join("");
  if (UNSURE_PATTERN.test(bare) && !inAssignment) beyond("[^ or a class in a pattern", node);
  if (/[*?]|\[.*\]/.test(bare) && !inAssignment && !runtime.permits("read")) {
    beyond("a pattern without --allow-read", node);
  }
  return [withTildes(fragments, node, inAssignment)];
}

export function textOf(word: Fragment[] | undefined): string | undefined {
  const known = word?.every((each) =>
    "text" in each && (each.quoted || !/[*?]|\[.*\]/.test(each.text))
  );
  return known ? word!.map((each) => (each as { text: string }).text).join("") : undefined;
}

export interface Redirect {
  fd: 0 | 1 | 2;
  /** A file to open with these flags of `fs.open`, or another descriptor to copy. */
  to: { file: Fragment[]; flags: "r" | "w" | "a" } | 1 | 2;
}

export interface Simple {
  assignments: [name: string, value: Fragment[]][];
  /** The builtin that it names, if any. */
  builtin: string | undefined;
  words: Fragment[][];
  redirects: Redirect[];
  /** For echo: no backslash is an escape, as the fixed text has none or a value may have one. */
  literal: boolean;
  /** For cd: nothing looks at its status, and the line goes on. */
  unchecked: boolean;
}

export interface Pipeline {
  /** The operator before it. */
  after: ";" | "&&" | "||";
  negated: boolean;
  commands: Simple[];
}

export interface Script {
  pipelines: Pipeline[];
  /** Those within `$(...)` too. */
  everyPipeline: Pipeline[];
  /** Whether a shell would run it as bash, for its `&>` or pipefail. */
  isBash: boolean;
  warnings: string[];
}

/** What is known of the whole line. */
interface Context extends Pick<Script, "everyPipeline" | "isBash"> {
  line: Line;
  unchecked: Set<Tree.Command>;
  echoUse(node: Tree.Command): EchoUse | undefined;
}

export const OWN_BUILTINS = new Set("cd export echo true false : pwd exit set test [".split(" "));
/** The programs that we stand in for where PATH lacks them. */
export const FILE_COMMANDS = new Set("rm mkdir cp mv cat touch".split(" "));
const SET_FLAGS = /^( [-+]([eu]+|[eu]*o (errexit|nounset|pipefail)))+$/;
/** Operators in which the test of dash differs from others, or that need the command's descriptors. */
export const UNSURE_TEST = /^(==|-(nt|ot|t|N))$/;
/** What dash's printf and the program of that name agree on. */
const SURE_FORMAT = /^(?!-)(?:[^%\\]|\\[\\abfnrtv0-7]|%%|%-?\d*(?:\.\d+)?s|%[-+0]?\d*[diuxXo])*$/;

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

function redirectsOf(node: Tree.Redirection, context: Context): Redirect[] {
  if (node.type !== "Redirect") return beyond(NAMES[node.type] ?? "<<<", node);
  const { operator, descriptor, target } = node;
  const fd = descriptor?.type === "FileDescriptor" ? descriptor.value : operator[0] === "<" ? 0 : 1;
  const [file] = wordsOf(target!, context);
  const other = Number(textOf(file) || NaN);
  if (operator === ">&" && (fd === 1 || fd === 2) && (other === 1 || other === 2)) {
    return [{ fd, to: other }];
  }
  if (operator === "<" && fd === 0) return [{ fd, to: { file, flags: "r" } }];
  if (!/^&?>>?$/.test(operator) || (fd !== 1 && fd !== 2)) {
    beyond(`the redirection ${context.line.text.slice(node.pos, target!.pos).trim()}`, node);
  }
  const toFile: Redirect = { fd, to: { file, flags: operator.endsWith(">>") ? "a" : "w" } };
  return operator[0] === "&" ? [toFile, { fd: 2, to: 1 }] : [toFile];
}

function assignmentOf(node: Tree.Assignment, context: Context): Simple["assignments"][number] {
  if (/^(OLD)?PWD$/.test(node.name)) beyond(`setting ${node.name}`, node);
  checkVariable(node.name, node);
  return [node.name, wordsOf(node.value as Tree.Word, context, true)[0]];
}

/** Refuses the forms of a builtin that we do not have, as far as the fixed text shows them. */
function checkBuiltin(name: string, args: (string | undefined)[], node: Tree.Command): void {
  const flag = args[0]?.startsWith("-") ? args[0] : undefined;
  if (/^(cd|pwd|export|exit)$/.test(name) && flag) beyond(`${name} ${flag}`, node);
  if (name === "set" && !SET_FLAGS.test(args.map((arg) => ` ${arg?.replace(" ", "_")}`).join(""))) {
    beyond(shorten(["set", ...args].join(" "), 40), node);
  }
  if (name === "cd" && !runtime.permits("read")) beyond("cd without --allow-read", node);
  if (name === "printf" && (args[0] === undefined || !SURE_FORMAT.test(args[0]))) {
    beyond("this format of printf", node);
  }
  if (name !== "test" && name !== "[") return;
  const unsure = args.find((arg) => UNSURE_TEST.test(arg ?? ""));
  if (unsure) beyond(`test ${unsure}`, node);
  if (args.length > (name === "[" ? 5 : 4)) beyond("test with more than four arguments", node);
}

/** What `export` is given: each assignment as one word, which is neither split nor matched. */
function exportedWords(node: Tree.Command, context: Context): Fragment[][] {
  if (node.args.length === 0) beyond("export with no name", node);
  return node.args.flatMap((arg) => {
    if (arg.type === "Assignment") {
      const [name, value] = assignmentOf(arg, context);
      return [[
        { text: `${name}=`, quoted: true },
        ...value.map((each) => ({ ...each, quoted: true })),
      ]];
    }
    const words = wordsOf(arg, context);
    for (const word of words) {
      checkVariable(
        textOf(word)?.split("=")[0] ?? beyond("export with an expansion as a name", arg),
        arg,
      );
    }
    return words;
  });
}

function simpleOf(node: Tree.CommandNode, context: Context): Simple {
  const { unchecked, echoUse } = context;
  if (node.type === "Redirected") return simpleOf(node.command, context);
  if (node.type !== "Command") return beyond(NAMES[node.type] ?? node.type, node);
  const assigned = node.prefix.filter((each) => each.type === "Assignment");
  const assignments = assigned.map((each) => assignmentOf(each, context));
  const program = node.name ? wordsOf(node.name, context) : [];
  const exports = textOf(program[0]) === "export" && program.length === 1;
  const words = [
    ...program,
    ...exports
      ? exportedWords(node, context)
      : node.args.flatMap((arg) =>
        arg.type === "Word" ? wordsOf(arg, context) : beyond(node.name!.value, node)
      ),
  ];
  const [name, ...args] = words.map(textOf);
  const isPath = words[0]?.every((each) => "text" in each || each.quoted) &&
    words[0].some((each) => "text" in each && each.text.includes("/"));
  if (words.length > 0 && name === undefined && !isPath) {
    beyond("a command whose name is an expansion", node);
  }
  const builtin = OWN_BUILTINS.has(name!) ? name : undefined;
  if (!builtin && BUILTINS.has(name!)) beyond(`the builtin ${name}`, node);
  if (name === "export" && !exports) beyond("export from an array", node);
  if (name !== undefined) checkBuiltin(name, args, node);
  // Shells differ in whether these assignments last, and in whether one sees an earlier one.
  if (builtin && assignments.length > 0 && /^(cd|export|exit|set|:)$/.test(builtin)) {
    beyond(`an assignment before ${builtin}`, node);
  }
  const reads = assigned.slice(1).some(({ text }) =>
    [...text.matchAll(/\$\{?#?(\w+)|[=:]~/g)]
      .some(([, read = "HOME"]) => assignments.some(([each]) => each === read))
  );
  if (reads) beyond("an assignment that reads one of the same command", node);
  const echo = echoUse(node);
  if (echo?.hasFlags) beyond(`echo ${args[args[0] === "-n" ? 1 : 0]}`, node);
  const literal = context.isBash || !echo?.hasEscapes || echo.values.length > 0;
  const redirects = node.redirects.flatMap((each) => redirectsOf(each, context));
  return { assignments, builtin, words, redirects, literal, unchecked: unchecked.has(node) };
}

function pipelinesOf(statement: Tree.Statement, context: Context): Pipeline[] {
  const { line } = context;
  const { command, background, end } = statement;
  if (background) {
    beyond("a background job, &", { pos: line.text.indexOf("&", Math.min(command.end, end - 1)) });
  }
  const [parts, operators] = command.type === "AndOr"
    ? [command.commands, command.operators]
    : [[command], []];
  const pipelines = parts.map((part, index): Pipeline => {
    const [commands, prefixes] = part.type === "Pipeline"
      ? [part.commands, part.prefixes]
      : [[part], []];
    if (prefixes.some(({ type }) => type === "Time")) beyond("time", part);
    if (prefixes.length > 1 || commands.length === 0) beyond("this use of !", part);
    return {
      after: operators[index - 1] ?? ";",
      negated: prefixes.length === 1,
      commands: commands.map((each) => simpleOf(each, context)),
    };
  });
  context.everyPipeline.push(...pipelines);
  return pipelines;
}

/** The line in a form that the interpreter runs, or the first construct that is beyond it. */
export function subsetOf(line: Line, options: Options): Script | Construct {
  const { tree } = line.parsed();
  const option = UNSUPPORTED_OPTIONS.find((key) =>
    options[key] !== undefined && options[key] !== false
  );
  if (option) return { name: `the option ${option}`, at: 0 };
  const bashisms = bashismsIn(tree, line).filter(({ shHasIt }) => !shHasIt);
  const bashism = bashisms.find(({ name }) => !/^(&>|set )/.test(name));
  if (bashism) return bashism;
  const isBash = bashisms.length > 0;
  // bash would expand them.
  const braces = isBash ? line.text.search(/(?<!\$)\{[^}\s]*(,|\.\.)/) : -1;
  if (braces >= 0) return { name: "braces", at: braces };
  const useOf = echoUses(line);
  const warnings = new Set<string>();
  const echoUse: Context["echoUse"] = (node) => {
    const use = useOf(node, line);
    if (use?.hasEscapes && !isBash) warnings.add(ECHO_WARNING);
    return use;
  };
  const everyPipeline: Pipeline[] = [];
  const unchecked = new Set(uncheckedCds(tree, line));
  const context = { line, unchecked, echoUse, everyPipeline, isBash };
  try {
    const pipelines = tree.commands.flatMap((statement) => pipelinesOf(statement, context));
    return { pipelines, everyPipeline, isBash, warnings: [...warnings] };
  } catch (error) {
    if (error instanceof Error) throw error;
    return (error as Refusal).construct;
  }
}
