// Reads a line that has only words, quotes, values and `|`. That takes neither a shell nor the parser.
import { os } from "../runtime/os/rules.ts";
import { RESERVED_WORDS } from "./quote.ts";
import type { LineText } from "./template.ts";
import { argumentsOf, fixedText, literalPieces, type Piece, quotedPieces } from "./words.ts";

/** Commands that only a shell can run, or whose program may be missing or act differently. */
export const BUILTINS: ReadonlySet<string> = new Set(
  (". : alias bg bind break builtin caller cd chdir command compgen complete continue declare dirs " +
    "disown enable eval exec exit export fc fg getopts hash jobs kill let local mapfile popd pushd " +
    "compopt help history logout suspend " +
    "read readarray readonly return set shift shopt source times trap type typeset ulimit umask " +
    "unalias unset wait").split(" "),
);

/** The formats on which the printf of bash and the program of that name agree. */
export const SURE_FORMAT =
  /^(?!-)(?:[^%\\]|\\[\\abfnrtv0-7]|%%|%-?(?:[1-9]\d*)?(?:\.\d+)?s|%[-+0]?\d*(?:\.\d+)?[dfiuxXo]){0,9999}$/;

/** The program could not be given more in one argument, where a character is up to 4 bytes. */
const LONGEST_ECHO = 30_000;

// A group that repeats without bound would overflow the stack of V8's regular expressions.
const BARE = /(?:[^ \t\n<>;&|()'"\\$`*?[\r]|\\(?![ \t]+[#\n])[^\0\r]){1,9999}/y;
const IN_SINGLE = /[^']+/y;
const IN_DOUBLE = /(?:[^"\\$`]|\\[^\0]){1,9999}/y;
const BLANKS = /(?:[ \t]|\\\n){1,9999}/y;
const BLANK_LINES = /(?:[ \t\n]|\\\n){1,9999}/y;

export const ASSIGNMENT = /^[A-Za-z_]\w*\+?=/;

export interface PlainWord {
  pieces: Piece[];
  end: number;
}

/** A comment, a tilde or braces. bash expands a tilde in `PREFIX=~/x` too. */
function isSyntax(word: string): boolean {
  const bare = word.replace(/'[^']*'|"[^"]*"/g, "");
  const braces = bare.slice(bare.indexOf("{") >>> 0, bare.lastIndexOf("}") + 1);
  return /^[#~]/.test(word) || /[=:]~/.test(bare) && ASSIGNMENT.test(word) || /,|\.\./.test(braces);
}

/** Whether bash's own builtin would not do what the program of that name does. */
function needsBuiltin(words: PlainWord[], source: LineText): boolean {
  const name = fixedText(words[0].pieces) ?? "";
  if (!/^(echo|printf|test|true|false|pwd)$/.test(name)) return BUILTINS.has(name);
  const args = words.slice(1).flatMap(({ pieces }) => argumentsOf(pieces, source)!);
  const text = args.join(" ");
  if (/^--(help|version)$/.test(text) || text.length > LONGEST_ECHO) return true;
  if (name === "printf") return !SURE_FORMAT.test(args[0] ?? "-");
  if (name === "test") {
    const fixed = words.slice(1, 4).map(({ pieces }) => fixedText(pieces));
    return /^-[aoR]$/.test(fixed[0] ?? "") || fixed.some((each) => /^(-v|<|>)$/.test(each ?? ""));
  }
  if (name !== "echo") return false;
  // GNU's echo has the flags of bash's, and all its escapes but these. Apple's has only one -n.
  return os.hasGnuEcho
    ? /^-\w*e[^]*\\[uUE1-7]/.test(text)
    : /^-n -|^-n?[neE]*[eE]|^-nn|\\/.test(text);
}

/** The words of each stage, or `undefined` if the line is not plain. */
export function plainStages(source: LineText): PlainWord[][] | undefined {
  const { text } = source;
  const nested = new Set(source.nested);
  let at = 0;
  /** Moves past all repeats of the pattern, and tells whether there was one. */
  const skip = (pattern: RegExp): boolean => {
    const start = at;
    for (pattern.lastIndex = at; pattern.test(text);) at = pattern.lastIndex;
    return at > start;
  };
  const readPart = (): Piece[] | undefined => {
    const start = at;
    if (skip(BARE)) return literalPieces(text.slice(start, at), start, "bare", source);
    if (text[at] !== "'" && text[at] !== '"') return undefined;
    const quoting = text[at++] === "'" ? "single" : "double";
    skip(quoting === "single" ? IN_SINGLE : IN_DOUBLE);
    let isPlain = text[at++] === text[start];
    // The parser refuses a nested template in quotes.
    for (let inside = start + 1; nested.size > 0 && inside < at; inside++) {
      isPlain &&= !nested.has(inside);
    }
    if (isPlain) {
      return quotedPieces(literalPieces(text.slice(start + 1, at - 1), start + 1, quoting, source));
    }
    at = start;
    return undefined;
  };
  const readWord = (): Piece[] => {
    const parts: Piece[][] = [];
    for (let part; (part = readPart());) parts.push(part);
    return parts.flat();
  };
  const stages: PlainWord[][] = [];
  do {
    const words: PlainWord[] = [];
    skip(BLANK_LINES);
    for (let start = at, pieces; (pieces = readWord()).length > 0; skip(BLANKS), start = at) {
      const raw = text.slice(start, at);
      if (isSyntax(raw)) return undefined;
      if (words.length === 0 && (RESERVED_WORDS.has(raw) || ASSIGNMENT.test(raw))) {
        return undefined;
      }
      words.push({ pieces, end: at });
    }
    if (words.length === 0 || needsBuiltin(words, source)) return undefined;
    stages.push(words);
  } while (text[at] === "|" && ++at);
  skip(BLANK_LINES);
  return at === text.length ? stages : undefined;
}
