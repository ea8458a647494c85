// Writes a command line out again with its values, for people or for a shell.
import type { Word } from "../options/value.ts";
import type { Line } from "./line.ts";
import { quoteArgument, quoteWord, singleQuoted } from "./quote.ts";
import { HOLE, type Hole, type Quoting, type ShellWord } from "./scan.ts";

/** The line with its values quoted in place, for people. */
export function display(line: Line): string {
  const variables: string[] = [];
  const text = render(line, (value, hole, index) => {
    const { quoting, word } = hole;
    if (quoting === "single") return value.shown.replaceAll("'", `'\\''`);
    if (quoting === "bare") return displayBare(line, value.shown, word!, index);
    const inert = /^[\w @%+=:,./*-]*$/.test(value.shown);
    if (inert && quoting === "double" && !word?.text.includes("$")) return value.shown;
    if (quoting === "double") return `"${singleQuoted(value.shown)}"`;
    // In a here-document, even inert text could be the delimiter.
    variables.push(`_rw${variables.length + 1}=${singleQuoted(value.shown)}; `);
    return `\${_rw${variables.length}}`;
  }, []);
  return variables.join("") +
    text.replace(/^[ \t\n]+/, "").replace(/(?<![\\ \t\n])[ \t\n]+$/, "");
}

function displayBare(line: Line, text: string, word: ShellWord, index: number): string {
  const glued = word.text !== HOLE;
  const isArgument = word.program !== undefined || word.redirect !== undefined;
  const couldJoinSyntax = /[<>]/.test(line.text[word.end] ?? "") ||
    (glued && (/[$~{[]/.test(word.text) || !(isArgument || word.assignment))) ||
    /^(case|for)$/.test(word.program?.text ?? "");
  if (couldJoinSyntax) return singleQuoted(text);
  return isArgument || word.holes[0] !== index ? quoteArgument(text) : quoteWord(text);
}

/** Code in which each value is a variable, and the positional parameters that set those. */
export function forShell(line: Line): { code: string; parameters: string[] } {
  const parameters: string[] = [];
  const code = render(line, (value, { quoting }) => {
    const variable = `\${_rw${parameters.push(value.text)}}`;
    if (quoting === "single") return `'"${variable}"'`;
    return quoting === "bare" ? `"${variable}"` : variable;
  }, echoesOfBackslashes(line));
  const assignments = parameters.map((_, index) => `_rw${index + 1}=\${${index + 1}}`).join(" ");
  return { code: parameters.length > 0 ? `${assignments}; set --; ${code}` : code, parameters };
}

/** The echo built into dash reads backslashes as escapes, and the program of that name does not. */
function echoesOfBackslashes(line: Line): number[] {
  const starts = line.holes.flatMap(({ word }, index) =>
    word?.program?.text === "echo" &&
      [line.fillings[index]].flat().some((value) => value.text.includes("\\"))
      ? [word.program.start]
      : []
  );
  return [...new Set(starts)].sort((a, b) => b - a);
}

/** `external` has the offsets, descending, of the commands that must not be builtins. */
function render(
  line: Line,
  write: (value: Word, hole: Hole, index: number) => string,
  external: number[],
): string {
  let source = line.text;
  for (const at of external) source = `${source.slice(0, at)}env ${source.slice(at)}`;
  const [first, ...rest] = source.split(HOLE);
  return rest.reduce((text, fixed, index) => {
    const hole = line.holes[index];
    if (hole.quoting === "comment") return text + fixed;
    const values = [line.fillings[index]].flat().map((value) => write(value, hole, index));
    const quote = QUOTES[hole.quoting] ?? "";
    // An empty array in quotes gives no word, so it takes the quotes with it.
    if (values.length === 0 && quote) return text.slice(0, -1) + fixed.slice(1);
    const before = hole.afterDollar ? `${text.slice(0, -1)}\\$` : text;
    return before + values.join(`${quote} ${quote}`) + fixed;
  }, first);
}

const QUOTES: Partial<Record<Quoting, string>> = { single: "'", double: '"' };
