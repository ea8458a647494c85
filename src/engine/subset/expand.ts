// Expands a word: its variables and `$(...)`, then splitting at blanks, then patterns. A form that the
// subset lacks stays as it is written, which only `fake()` gets to see.
import type * as Tree from "unbash";
import { shorten } from "../../base/describe.ts";
import { os } from "../../runtime/os/rules.ts";
import { ASSIGNMENT } from "../../shell/plain.ts";
import { HOLE, type LineText } from "../../shell/template.ts";
import { hasNode } from "../../shell/tree.ts";
import { argumentsOf, parameterOf, piecesOf } from "../../shell/words.ts";
import { glob, localeOf, withoutMatch } from "./glob.ts";
import {
  assign,
  cannotFollow,
  copyOf,
  type Exit,
  type State,
  type Steps,
  valueOf,
} from "./state.ts";

export interface Scope {
  line: LineText;
  state: State;
  /** Without it, a pattern stays as it is written. */
  matchesFiles: boolean;
  /** Runs the commands of a `$(...)`, and gives what they printed. */
  substitute(script: Tree.Script): Steps<string>;
}

/** A part of an expanded word. Unless it is quoted it can match files, and is split if `expanded`. */
interface Part {
  text: string;
  quoted: boolean;
  expanded: boolean;
}

const literal = (text: string): Part => ({ text, quoted: true, expanded: false });
const joined = (parts: Part[]): string => parts.map(({ text }) => text).join("");
const asPattern = ({ text, quoted }: Part): string =>
  quoted ? text.replace(/[\\*?[\]!^:.=-]/g, "\\$&") : text;

function fail(message: string, { options, isSubshell }: State): never {
  throw { exit: options.errexit || isSubshell ? 1 : 127, message } satisfies Exit;
}

/** For a form that the subset lacks. A program within it would go unasked. */
function asWritten(node: Tree.SyntaxNode & { text: string }): string {
  const text = node.text.replaceAll(HOLE, "…");
  if (!hasNode(node, ({ type }) => type === "Command")) return text;
  throw cannotFollow(`a command within ${shorten(text, 40)}`);
}

function variableValue(name: string, state: State): string | undefined {
  if (name === "?") return String(state.status);
  return valueOf(state, name) ?? (name === "PATH" ? os.defaultPath : undefined);
}

function* expandDefault(
  name: string,
  { operator, operand }: Tree.ParameterDefaultOperation,
  scope: Scope,
): Steps<string | Part[]> {
  const value = variableValue(name, scope.state);
  const isSet = operator[0] === ":" ? Boolean(value) : value !== undefined;
  if (operator.endsWith("+")) return isSet ? yield* partsOf(operand, scope, true) : "";
  if (isSet) return value!;
  const parts = yield* partsOf(operand, scope, true);
  if (operator.endsWith("-")) return parts;
  if (operator.endsWith("?")) {
    fail(`${name}: ${joined(parts) || "parameter not set or null"}`, scope.state);
  }
  assign(scope.state, name, joined(parts));
  return joined(parts);
}

/** Gives text, or the parts that stand in for the expansion. */
function* expandPart(part: Tree.WordPart, scope: Scope): Steps<string | Part[]> {
  if (part.type === "CommandExpansion" && part.script) return yield* scope.substitute(part.script);
  const name = parameterOf(part) ?? "";
  const { operation, prefix, index } = part as Partial<Tree.ParameterExpansionPart>;
  const isPlain = /^[A-Za-z_?]/.test(name) && !index && prefix !== "!";
  if (isPlain && operation?.type === "Default") return yield* expandDefault(name, operation, scope);
  if (!isPlain || (operation && operation.type !== "Remove")) return [literal(asWritten(part))];
  const value = variableValue(name, scope.state);
  if (value === undefined && scope.state.options.nounset) {
    fail(`${name}: parameter not set`, scope.state);
  }
  const text = value ?? "";
  if (operation) {
    const pattern = yield* partsOf(operation.operand, scope, true);
    return withoutMatch(text, pattern.map(asPattern).join(""), operation.operator);
  }
  if (!prefix) return text;
  // bash counts bytes or characters, by its locale.
  if (/\P{ASCII}/u.test(text)) throw new Error(`the length of $${name} needs a shell`);
  return String(text.length);
}

/** `isValue` is for an assignment or an operand, where a tilde counts after each colon too. */
function* partsOf(
  word: Tree.Word | Tree.HereDocBody,
  scope: Scope,
  isValue = false,
): Steps<Part[]> {
  const parts: Part[] = [];
  // bash takes an argument such as `PREFIX=~/x` for an assignment in this.
  const name = !isValue && ASSIGNMENT.exec(word.text)?.[0];
  const starts = name ? RegExp(`(?<=:|^.{${name.length}})`) : isValue ? /(?<=:)/ : /^$/;
  for (const piece of piecesOf(word, scope.line)) {
    const quoted = piece.quoting !== "bare";
    if ("part" in piece) {
      const result = yield* expandPart(piece.part, scope);
      if (typeof result === "string") parts.push({ text: result, quoted, expanded: true });
      else if (quoted) parts.push(literal(joined(result)));
      else parts.push(...result.map((part) => ({ ...part, expanded: true })));
    } else if (quoted || "hole" in piece) parts.push(literal(argumentsOf([piece], scope.line)![0]));
    else {
      const texts = piece.text.split(parts.length > 0 && name ? /(?<=:)/ : starts);
      for (const [at, text] of texts.entries()) {
        const isHome = /^~([/:]|$)/.test(text) && (at > 0 || parts.length === 0);
        if (isHome) parts.push(literal(valueOf(scope.state, "HOME") ?? "~"));
        parts.push({ text: isHome ? text.slice(1) : text, quoted, expanded: false });
      }
    }
  }
  return parts;
}

/** For a here-string or a here-document, which is neither split nor matched. */
export function* expandWhole(word: Tree.Word | Tree.HereDocBody, scope: Scope): Steps<string> {
  return joined(yield* partsOf(word, scope));
}

function* expandValue(node: Tree.Assignment, scope: Scope): Steps<string> {
  if (node.value.type === "Word") return joined(yield* partsOf(node.value, scope, true));
  return asWritten(node).replace(/^[^=]*=/, "");
}

/** Splits what unquoted expansions give at blanks, and then matches each field against files. */
function fieldsOf(parts: Part[], { state, matchesFiles }: Scope): string[] {
  const fields: Part[][] = [[]];
  for (const part of parts) {
    if (part.quoted || !part.expanded) {
      if (part.quoted || part.text !== "") fields.at(-1)!.push(part);
      continue;
    }
    if (matchesFiles && part.text.includes("\\") && /[*?[]/.test(joined(parts))) {
      throw new Error("an expansion holds a backslash beside a pattern, which needs a shell");
    }
    for (const text of part.text.match(/[ \t\n]+|[^ \t\n]+/g) ?? []) {
      if (/^[ \t\n]/.test(text)) fields.push([]);
      else fields.at(-1)!.push({ ...part, text });
    }
  }
  return fields.filter((field) => field.length > 0).flatMap((field) => {
    const pattern = field.map(asPattern).join("");
    const found = matchesFiles && /[*?[]/.test(pattern)
      ? glob(pattern, state.cwd, localeOf(state))
      : [];
    return found.length > 0 ? found : joined(field);
  });
}

/** An assignment among them, as `export` takes it, is one word. An array of values gives several. */
export function* expandWords(
  words: readonly Tree.CommandArgument[],
  scope: Scope,
): Steps<string[]> {
  const fields: string[][] = [];
  for (const word of words) {
    const pieces = piecesOf(word, scope.line);
    if (word.type === "Assignment") {
      fields.push([`${word.name}=${yield* expandValue(word, scope)}`]);
    } else if (pieces.length === 1 && "hole" in pieces[0]) {
      fields.push(argumentsOf(pieces, scope.line)!);
    } else fields.push(fieldsOf(yield* partsOf(word, scope), scope));
  }
  return fields.flat();
}

/** Makes the assignments before a command's name, and gives the state in which that command runs. */
export function* assignPrefix(
  { prefix }: Tree.Command,
  argv: string[],
  scope: Scope,
): Steps<State> {
  const assignments = prefix.filter((each) => each.type === "Assignment");
  const own = argv.length > 0 && assignments.length > 0 ? copyOf(scope.state) : scope.state;
  for (const assignment of assignments) {
    assign(own, assignment.name, yield* expandValue(assignment, scope));
    if (own !== scope.state) own.exported.add(assignment.name);
  }
  return own;
}
