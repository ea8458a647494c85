// What a line does with its text: assigns it, evaluates it, or hands it out of the shell.
import type * as Tree from "unbash";
import { cached } from "../base/lazily.ts";
import {
  ANY_VARIABLE,
  type Flow,
  type Origin,
  originsOf,
  originsOfArithmetic,
  PARAMETERS,
  variableOrigin,
  WRITTEN,
} from "./flow.ts";
import { type LineText, refusePlace } from "./template.ts";
import { argumentsOf, isEvaluatingTest, parseScript, type Piece, piecesOf, walk } from "./words.ts";

/** The ways in which a shell evaluates text. Only ksh and zsh evaluate a `number`. */
type Evaluation = "arithmetic" | "name" | "expansion" | "code" | "number";
/** An expansion may give a `flag` for an `operand`, the `program` of a `command`, or `elements`. */
export type Use = Evaluation | "flag" | "operand" | "program" | "command" | "elements";

export interface Uses {
  origins: Map<Use, Origin[][]>;
  /** What leaves the shell, in the order of the text. A program may store what it is `given`. */
  handovers: { how: "written" | "exported" | "given"; origins: Origin[] }[];
  /** How many of those can happen before the line last runs code, as by `eval` or `source`. */
  beforeCode: number;
  sourcesFile: boolean;
}

interface Scan extends Uses {
  source: LineText;
  assign: Flow["assign"];
  use(how: Use, origins: Origin[]): void;
  /** How often the line has run code so far. */
  codeRuns: number;
  /** How many constructs around this point send output to a file or pipe. */
  captures: number;
  exportsAll: boolean;
  evalDepth: number;
}

interface Argument {
  /** `undefined` if it holds an expansion. */
  text: string | undefined;
  /** Its text up to the first expansion. */
  start: string;
  origins: Origin[];
  node: Tree.CommandArgument;
  /** The first value that stands in it, and the first in what comes before any `=`. */
  hole: number | undefined;
  holeInName: number | undefined;
}

/** Matches text that has a word which names a builtin that runs code. */
export const NAMES_A_BUILTIN: RegExp =
  /(^|[\s=])(eval|trap|alias|let|compgen|complete|bind|fc|enable|command|builtin|jobs|source|\.)(\s|$)/;
const OWN_ARRAYS = /^(BASH_.*|PIPESTATUS|DIRSTACK|FUNCNAME|GROUPS|MAPFILE|COMPREPLY|COPROC)$/;
/** These run the command that their other arguments make. */
const PREFIXES = /^(command|builtin|jobs)$/;
const EDITORS = /(^|\/)(g?sed|[gm]?awk|perl)$/;
const PRINTS = /^(echo|printf)$/;
const STORES_NOTHING = /^(test|\[|:|\.|source)$/;

const originsIn = (args: Argument[]): Origin[] => args.flatMap((arg) => arg.origins);
const isFlag = (arg: Argument): boolean => /^[-+]/.test(arg.start);
const nameIn = (arg: Argument): string => /^[A-Za-z_]\w*/.exec(arg.start)?.[0] ?? "";

function argumentsIn(node: Tree.CommandArgument, source: LineText): Argument[] {
  const pieces = piecesOf(node, source);
  const origins = originsOf(pieces, source);
  const firstHole = (some: Piece[]): number | undefined =>
    some.find((piece) => "hole" in piece)?.hole;
  const upTo = (test: (piece: Piece) => boolean): Piece[] =>
    pieces.slice(0, pieces.findIndex(test) >>> 0);
  const hole = firstHole(pieces);
  const holeInName = firstHole(upTo((piece) => "text" in piece && piece.text.includes("=")));
  const common = { origins, node, hole, holeInName };
  const texts = argumentsOf(pieces, source);
  if (texts) return texts.map((text) => ({ ...common, text, start: text }));
  const start = argumentsOf(upTo((piece) => "part" in piece), source)!.join(" ");
  return [{ ...common, text: undefined, start }];
}

/** The operands of a flag such as `-v`, which may be glued to it. */
function operandsOf(flag: RegExp, args: Argument[]): Argument[] {
  return args.flatMap((arg, index) => {
    const { length } = flag.exec(arg.start)?.[0] ?? "";
    if (length === 0) return [];
    if (length === arg.text?.length) return args[index + 1] ?? [];
    return { ...arg, start: arg.start.slice(length), text: arg.text?.slice(length) };
  });
}

/** bash evaluates the subscript in a variable's name, as in `a[$(date)]`. */
function useAsName(arg: Argument, { use }: Scan): void {
  const [name] = arg.start.split("=", 1);
  if (arg.holeInName !== undefined && name.includes("[")) {
    refusePlace(arg.holeInName, "a variable's name");
  }
  if (name.includes("[") || (arg.text === undefined && name === arg.start)) {
    use("name", arg.origins);
  }
}

function readInto(arg: Argument, scan: Scan): void {
  useAsName(arg, scan);
  if (arg.text === undefined) scan.use("arithmetic", ["anywhere"]);
  else scan.assign(nameIn(arg), ["anywhere"]);
}

function useDeclaration(builtin: string, args: Argument[], scan: Scan): void {
  const { assign, use } = scan;
  const flags = args.filter(isFlag).map((arg) => arg.text ?? "aAinx").join("");
  const isUnnamed = (arg: Argument): boolean => arg.text === undefined && !arg.start.includes("=");
  // An expansion can give flags, or the name of an integer or an array.
  if (args.some(isUnnamed)) {
    for (const how of ["name", "elements"] as const) use(how, originsIn(args));
  }
  for (const arg of args.filter((each) => !isFlag(each))) {
    const name = isUnnamed(arg) ? ANY_VARIABLE : nameIn(arg);
    const variable = [{ variable: name }];
    useAsName(arg, scan);
    assign(name, arg.origins);
    if (builtin === "export" || flags.includes("x")) {
      scan.handovers.push({ how: "exported", origins: variable });
    }
    if (flags.includes("i")) use("arithmetic", variable);
    // For an array, these builtins parse a value such as `($(date))` again, even a quoted one.
    if (arg.node.type !== "Assignment" || arg.node.value.type === "Word") {
      assign(`${name}=`, arg.origins);
    }
    if (/[aA]/.test(flags) || OWN_ARRAYS.test(name)) use("elements", [{ variable: `${name}=` }]);
  }
  // A reference makes any two variables one.
  if (flags.includes("n")) {
    use("name", ["anywhere"]);
    assign(ANY_VARIABLE, ["anywhere"]);
  }
}

function useAsCode(builtin: string, args: Argument[], scan: Scan): void {
  const hole = args.find((arg) => arg.hole !== undefined)?.hole;
  if (hole !== undefined) refusePlace(hole, `the code given to ${builtin}`);
  if (builtin === "let") return scan.use("arithmetic", originsIn(args));
  if (args.some((arg) => arg.text === undefined)) return scan.use("code", originsIn(args));
  const { codeRuns } = scan;
  const texts = args.map(({ start }) =>
    builtin === "alias" ? start.slice(start.indexOf("=") + 1) : start
  );
  if (++scan.evalDepth > 10) throw new RangeError("A command line can nest eval at most 10 deep");
  for (const code of builtin === "eval" ? [texts.join(" ")] : texts) {
    useScript(parseScript(code).tree, scan);
  }
  scan.evalDepth--;
  // An alias gives its builtin whatever follows the alias's name.
  if (builtin === "alias" && NAMES_A_BUILTIN.test(texts.join(" "))) scan.use("code", ["anywhere"]);
  if (builtin !== "eval" && scan.codeRuns > codeRuns) scan.beforeCode = Infinity;
}

/** Only bash's builtins do more with their arguments than to take them as text. */
function useArguments(builtin: string, args: Argument[], scan: Scan): void {
  const { use } = scan;
  const origins = originsIn(args);
  const asName = (arg: Argument): void => useAsName(arg, scan);
  const mayBeFlags = (some: Argument[]): void => {
    const unknown = some.filter((arg) => arg.text === undefined);
    use("flag", originsIn(unknown));
    if (unknown.length > 0) use("operand", origins);
  };
  if (/^(eval|trap|alias|let|compgen|complete|bind|fc|enable)$/.test(builtin)) {
    useAsCode(builtin, args, scan);
  } else if (/^(declare|typeset|local|export|readonly)$/.test(builtin)) {
    useDeclaration(builtin, args, scan);
  } else if (/^(exit|return|shift|break|continue|ulimit)$/.test(builtin)) use("number", origins);
  else if (builtin === "unset") args.forEach(asName);
  else if (builtin === "getopts" && args[1]) readInto(args[1], scan);
  else if (builtin === "set") {
    scan.assign(PARAMETERS, origins);
    scan.exportsAll ||= args.some(({ start }) => /^(-\w*a|allexport)/.test(start));
  } else if (builtin === "." || builtin === "source") {
    scan.assign(PARAMETERS, origins);
    scan.sourcesFile = true;
    const isStream = args[0]?.node.text.startsWith("<(") ||
      /^\/(dev|proc)\//.test(args[0]?.start ?? "");
    use("code", isStream ? [...args[0].origins, { output: [] }] : []);
  } else if (builtin === "printf") {
    for (const arg of operandsOf(/^-v/, args.slice(0, 2))) readInto(arg, scan);
    mayBeFlags(args.slice(0, 1));
    if (/%[^a-zA-Z%]*[*ad-prt-zA-Z]/.test(args[0]?.text?.replaceAll("%%", "") ?? "%d")) {
      use("number", origins);
    }
  } else if (/^(test|\[|wait)$/.test(builtin)) {
    operandsOf(builtin === "wait" ? /^-\w*?p/ : /^-[vR]$/, args).forEach(asName);
    mayBeFlags(args);
    if (args.some(({ start }) => /^-(eq|ne|lt|le|gt|ge|t)$/.test(start))) use("number", origins);
  } else if (/^(read|mapfile|readarray)$/.test(builtin)) {
    const takesOperand = builtin === "read" ? /^-\w*[dinNptu]$/ : /^-\w*[dnOsuCc]$/;
    const names = args.filter((arg, index) =>
      !isFlag(arg) && !takesOperand.test(args[index - 1]?.text ?? "")
    );
    for (const arg of [...names, ...operandsOf(/^-\w*?a/, args)]) readInto(arg, scan);
    mayBeFlags(args.filter(isFlag));
    const callbacks = operandsOf(/^-\w*?C/, args);
    useAsCode("mapfile -C", callbacks, scan);
    if (callbacks.length > 0) use("code", ["anywhere"]);
  }
}

function useCommand(all: Argument[], scan: Scan): void {
  const at = all.findIndex(({ text = "" }, index) =>
    !PREFIXES.test(text) && !(index > 0 && text[0] === "-")
  );
  if (at < 0 || /^-\w*[vV]/.test(all[at - 1]?.text ?? "")) return;
  const [{ text: name, origins: program }, ...args] = all.slice(at);
  const origins = originsIn(args);
  // After `exec >file`, every command writes there.
  if (name === "exec" && scan.captures > 0) scan.captures++;
  const writes = (scan.captures > 0 && name !== "cd") ||
    all.some(({ start }) => EDITORS.test(start));
  const prints = PRINTS.test(name ?? "");
  if (writes && prints) scan.assign(WRITTEN, origins);
  if (!STORES_NOTHING.test(name ?? "") && (writes || !prints)) {
    const output = writes ? [{ variable: `${name}()` }] : [];
    scan.handovers.push({ how: writes ? "written" : "given", origins: [...origins, ...output] });
  }
  if (name === undefined) {
    scan.assign(PARAMETERS, [...program, ...origins]);
    scan.use("program", program);
    scan.use("command", [...program, ...origins]);
  } else {
    // It may be a function, which may be defined further on.
    scan.assign(`${name} @`, origins);
    useArguments(name, args, scan);
  }
}

function useNode(node: Tree.SyntaxNode, parent: Tree.SyntaxNode | undefined, scan: Scan): void {
  const { source, assign, use } = scan;
  const origins = (words: readonly (Tree.Word | Tree.HereDocBody)[]): Origin[] =>
    words.flatMap((word) => originsOf(piecesOf(word, source), source));
  const arithmetic = (text = ""): void => use("arithmetic", originsOfArithmetic(text));
  if (node.type === "Command" && node.name) {
    useCommand([node.name, ...node.args].flatMap((word) => argumentsIn(word, source)), scan);
  } else if (node.type === "HereDoc" || node.type === "HereString") {
    const input = origins([node.type === "HereDoc" ? node.body : node.target ?? []].flat());
    scan.handovers.push({ how: "written", origins: input });
    assign(WRITTEN, input);
  } else if (node.type === "Assignment") {
    const { name, value, index } = node;
    const assigned = origins(value.type === "Word" ? [value] : value.elements);
    assign(name, assigned);
    const isExported = parent?.type === "Command" && node.pos < (parent.name?.pos ?? 0);
    // Otherwise it is exported only if it came from the environment.
    scan.handovers.push({ how: isExported ? "exported" : "given", origins: assigned });
    if (index || value.type === "ArrayValue") use("elements", [{ variable: `${name}=` }]);
    arithmetic(index?.text);
  } else if (node.type === "For" || node.type === "Select") {
    assign(node.name.value, node.wordlist ? origins(node.wordlist) : [{ variable: PARAMETERS }]);
  } else if (node.type === "Function") {
    assign(`${node.name.value}()`, ["anywhere"]);
    assign(PARAMETERS, [{ variable: `${node.name.value} @` }]);
  } else if (node.type === "Redirect" && node.target && /^[<>]&$/.test(node.operator)) {
    const [{ text, hole, origins }] = argumentsIn(node.target, source);
    if (hole !== undefined && !/^(\d|-)$/.test(text ?? "")) {
      refusePlace(hole, "the place of a descriptor's number");
    }
    // bash expands the target of `>&` twice if it is no number.
    use("expansion", origins);
  } else if (node.type === "ArithmeticExpansion") arithmetic(node.text.slice(1));
  else if (node.type === "ArithmeticCommand") arithmetic(node.body);
  else if (node.type === "ArithmeticWord") arithmetic(node.value);
  else if (node.type === "ArithmeticCommandExpansion") use("arithmetic", ["anywhere"]);
  else if (node.type === "FileDescriptorVariable" && node.name.includes("[")) {
    use("arithmetic", ["anywhere", { text: node.name }]);
  } else if (node.type === "Word") {
    if (isEvaluatingTest(parent!)) use("arithmetic", origins([node]));
    // The parser takes some of the form `{name[...]}>` for a word.
    if (/^\{\w+\[.*\]\}$/s.test(node.text.replaceAll("\\\n", ""))) {
      use("arithmetic", ["anywhere", { text: node.text }]);
    }
    const subscript = parent!.type === "ArrayValue" && /^\[(.*)\]\+?=/s.exec(node.text)?.[1];
    if (!subscript) return;
    arithmetic(subscript);
    // bash expands this subscript twice.
    const within = piecesOf(node, source).filter((piece) =>
      "part" in piece && piece.part.pos <= node.pos + subscript.length
    );
    use("expansion", originsOf(within, source));
  } else if (node.type === "ParameterExpansion") {
    const { parameter, index, operation, prefix } = node;
    const own = [variableOrigin(parameter)];
    arithmetic(index?.text);
    if (prefix === "!") use("name", own);
    if (operation?.type === "Slice") {
      arithmetic(`${operation.offset.text} ${operation.length?.text}`);
    }
    if (operation?.type === "Transform" && operation.operand.text === "P") use("expansion", own);
    if (operation?.type === "Default" && operation.operator.endsWith("=")) {
      assign(parameter, origins([operation.operand]));
    }
    if (operation?.type === "Unknown") use("expansion", ["anywhere"]);
  }
}

/** Whether output within it can go to a file or pipe. */
function capturesOutput(node: Tree.SyntaxNode): boolean {
  if (node.type === "Pipeline") return node.commands.length > 1;
  if (!("redirects" in node)) return node.type === "ProcessSubstitution";
  return node.redirects.some((each) =>
    each.type === "Redirect" && each.operator.includes(">") &&
    !/^(\/dev\/null|[12-])$/.test(each.target?.text ?? "")
  );
}

/** Whether a value within it can leave the shell before code that stands earlier in it has run. */
function isUnordered(node: Tree.SyntaxNode, { source, evalDepth }: Scan): boolean {
  if (node.type === "Redirected") return node.redirects.some(({ operator }) => operator[0] === "<");
  if (node.type !== "Pipeline") return /^(Command|For|ArithmeticFor|While|Select)$/.test(node.type);
  return evalDepth > 0 || /[\0$<]/.test(source.text.slice(node.commands[0]?.end, node.end));
}

function useScript(script: Tree.Script, scan: Scan): void {
  walk(script, (node, parent) => {
    const { codeRuns } = scan;
    const captures = Number(capturesOutput(node));
    scan.captures += captures;
    useNode(node, parent, scan);
    return () => {
      scan.captures -= captures;
      if (scan.codeRuns === codeRuns) return;
      const runsLater = /^(Function|Coproc|ProcessSubstitution)$/.test(node.type) ||
        (node.type === "Statement" && node.background);
      if (runsLater) scan.beforeCode = Infinity;
      else if (isUnordered(node, scan)) {
        scan.beforeCode = Math.max(scan.beforeCode, scan.handovers.length);
      }
    };
  });
}

/** Tells `flow` of each assignment. It throws for a value that stands in a name or in code. */
export function usesIn(tree: Tree.Script, source: LineText, flow: Flow): Uses {
  const scan: Scan = {
    origins: new Map(),
    handovers: [],
    beforeCode: 0,
    sourcesFile: false,
    source,
    assign(name, origins): void {
      flow.assign(name, origins);
      if (scan.exportsAll && /^\w+$/.test(name)) scan.handovers.push({ how: "exported", origins });
    },
    codeRuns: 0,
    captures: 0,
    exportsAll: false,
    evalDepth: 0,
    use(how, origins): void {
      cached(scan.origins, how, () => []).push(origins);
      if (how === "code") scan.codeRuns++;
    },
  };
  useScript(tree, scan);
  return scan;
}
