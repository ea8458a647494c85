// Writes a command line out again with its values, for people or for a shell.
import { cached } from "../base/lazily.ts";
import type { Word } from "../options/value.ts";
import type { Place } from "./guards.ts";
import type { Line } from "./line.ts";
import { quoteArgument, quoteWord, singleQuoted } from "./quote.ts";
import { HOLE, valuesOf } from "./template.ts";

/** Replaces the text from `start` up to `end`. */
export interface Edit {
  start: number;
  end: number;
  /** A function gets a way to write out a range of the line, with the edits that lie within it. */
  text: string | ((range: (from: number, to: number) => string) => string);
  /** Whether it closes what an earlier one opened, and so comes first among those at its offset. */
  closes?: boolean;
}

const rank = ({ closes, start, end }: Edit): number => closes ? 0 : start === end ? 1 : 2;

function applyEdits(text: string, edits: Edit[]): string {
  const sorted = edits.toSorted((a, b) => a.start - b.start || rank(a) - rank(b));
  const range = (from: number, to: number): string => {
    let written = "";
    for (const edit of sorted) {
      if (edit.start < from || edit.end > to) continue;
      written += text.slice(from, edit.start) +
        (typeof edit.text === "string" ? edit.text : edit.text(range));
      from = edit.end;
    }
    return written + text.slice(from, to);
  };
  return range(0, text.length);
}

const QUOTES: Partial<Record<Place["quoting"], string>> = { single: "'", double: '"' };

function valueEdits(
  line: Line,
  places: Place[],
  write: (value: Word, place: Place) => string,
): Edit[] {
  return places.map((place) => {
    const { at, hole, quoting, after } = place;
    if (quoting === "comment") return { start: at, end: at + 1, text: "" };
    const values = valuesOf(line, hole).map((value) => write(value, place));
    const quote = QUOTES[quoting] ?? "";
    // An empty array in quotes gives no word, so it takes the quotes with it.
    if (values.length === 0 && quote) return { start: at - 1, end: at + 2, text: "" };
    const text = values.join(`${quote} ${quote}`);
    return after === "$"
      ? { start: at - 1, end: at + 1, text: `\\$${text}` }
      : { start: at, end: at + 1, text };
  });
}

/** The line with its values quoted in place, for people. */
export function display(line: Line): string {
  const variables: string[] = [];
  // A word is searched once, however many values it holds.
  const syntax = new Map<object, string>();
  const edits = line.fillings.length === 0
    ? []
    : valueEdits(line, line.places(), ({ shown }, { quoting, word, hole }) => {
      const { role, end, outline, firstHole } = word!;
      const marks = cached(syntax, word!, () => [...new Set(outline.match(/[$~{[]/g))].join(""));
      if (quoting === "single") return shown.replaceAll("'", `'\\''`);
      if (quoting === "double") {
        return /^[\w @%+=:,./*-]*$/.test(shown) && !marks.includes("$")
          ? shown
          : `"${singleQuoted(shown)}"`;
      }
      if (quoting === "heredoc") {
        // Even inert text could be the delimiter.
        return `\${_rw${variables.push(`_rw${variables.length + 1}=${singleQuoted(shown)}; `)}}`;
      }
      const couldJoinSyntax = /[<>]/.test(line.text[end] ?? "") || role === "subject" ||
        (outline !== HOLE && (marks !== "" || role === "program"));
      if (couldJoinSyntax) return singleQuoted(shown);
      return role === "argument" || role === "target" || hole !== firstHole
        ? quoteArgument(shown)
        : quoteWord(shown);
    });
  return variables.join("") +
    applyEdits(line.text, edits).replace(/^[ \t\n]+/, "").replace(/(?<![\\ \t\n])[ \t\n]+$/, "");
}

/** Code in which the nth of `values` is the variable `_rw<n>`. */
export function forShell(
  line: Line,
  places: Place[],
  edits: Edit[],
): { code: string; values: string[] } {
  const values: string[] = [];
  const own = valueEdits(line, places, (value, { quoting }) => {
    const variable = `\${_rw${values.push(value.text)}}`;
    if (quoting === "single") return `'"${variable}"'`;
    return quoting === "bare" ? `"${variable}"` : variable;
  });
  return { code: applyEdits(line.text, [...edits, ...own]), values };
}
