// Reads just enough shell syntax to know where each template value stands and whether a line is
// plain. Values reach a shell in variables, so a mistake here cannot turn one into code.
import { RESERVED_WORDS } from "./quote.ts";

/** Stands for a value in a line's text, which cannot otherwise hold it. */
export const HOLE = "\0";

export type Quoting = "bare" | "single" | "double" | "heredoc" | "comment";

export interface Hole {
  quoting: Quoting;
  /** The construct around it, if that would evaluate it or cannot hold a variable. */
  unsafeIn: string | undefined;
  /** Whether a `$` of the fixed text stands right before it. */
  afterDollar: boolean;
  word: ShellWord | undefined;
}

export interface ShellWord {
  /** With quotes removed, and a `HOLE` for each of `holes`. */
  text: string;
  holes: number[];
  start: number;
  end: number;
  /** The redirection whose target it is. */
  redirect?: string;
  assignment?: boolean;
  /** The first word of its command. */
  program?: ShellWord;
}

export interface Scan {
  holes: Hole[];
  /** The words of each stage, if the line has only words, quotes, values and `|`. */
  stages: ShellWord[][] | undefined;
  hasPipeline: boolean;
  /** Whether it has an operator, a redirection or a second line outside any `$(...)`. */
  compound: boolean;
}

const OPERATOR = /<<<|<<-|<<|>>|<&|>&|<>|>\||&&|\|\||[<>;&|()]/y;
const WORD_END = " \t\n<>;&|()";
const EVALUATING_TEST = /\s-(eq|ne|lt|le|gt|ge|v)\s/;

export function scan(text: string): Scan {
  const holes: Hole[] = [];
  const commands: ShellWord[][] = [];
  const heredocs: { delimiter: string; quoted: boolean; stripTabs: boolean }[] = [];
  let at = 0;
  let isPlain = true;
  let hasPipeline = false;
  let compound = false;
  let unsafeIn: string | undefined;
  let current: ShellWord | undefined;

  function take(wanted: string): boolean {
    if (!text.startsWith(wanted, at)) return false;
    at += wanted.length;
    return true;
  }

  function indexOf(wanted: string): number {
    const index = text.indexOf(wanted, at);
    return index < 0 ? text.length : index;
  }

  /** Takes one character, or one value, as part of the current word. */
  function literal(quoting: Quoting, afterDollar = false): void {
    const char = text[at++];
    if (current) current.text += char;
    if (char !== HOLE) return;
    current?.holes.push(holes.length);
    holes.push({ quoting, unsafeIn, afterDollar, word: current });
  }

  function literalsUntil(end: number, quoting: Quoting): void {
    while (at < end) literal(quoting);
  }

  function unsafe(construct: string, read: () => void): void {
    const outer = unsafeIn;
    unsafeIn ??= construct;
    isPlain = false;
    read();
    unsafeIn = outer;
  }

  function commandList(nested: boolean): void {
    const outerWord = current;
    let words: ShellWord[] = [];
    let redirect: string | undefined;
    let depth = 0;
    let openCases = 0;
    const endCommand = (): void => {
      commands.push(words);
      words = [];
    };
    while (text[at] !== undefined) {
      current = undefined;
      OPERATOR.lastIndex = at;
      const operator = OPERATOR.exec(text)?.[0];
      if (operator && !nested) compound = true;
      if (take(" ") || take("\t") || take("\\\n")) continue;
      if (text[at] === "#") {
        isPlain = false;
        literalsUntil(indexOf("\n"), "comment");
      } else if (take("\n")) {
        if (words.length > 0 && !/^[ \t\n]*$/.test(text.slice(at))) {
          isPlain = false;
          compound ||= !nested;
          endCommand();
        }
        for (const heredoc of heredocs.splice(0)) heredocBody(heredoc);
      } else if (take("((")) arithmetic("(", ")", 2);
      else if (operator) {
        at += operator.length;
        if (operator !== "|") isPlain = false;
        if (operator === ")" && depth === 0 && openCases === 0 && nested) break;
        if (operator === "(") depth++;
        if (operator === ")" && depth > 0) depth--;
        if (operator === "|") hasPipeline = true;
        if (/^[<>]/.test(operator)) redirect = operator;
        else endCommand();
      } else {
        const word = readWord();
        const source = text.slice(word.start, word.end);
        if (redirect) redirectTarget(word, source, redirect);
        else if (words.length > 0) {
          word.program = words[0];
          words.push(word);
        } else if (RESERVED_WORDS.has(source) && source !== "case" && source !== "for") {
          isPlain = false;
          if (source === "esac") openCases--;
          if (source === "[[") bashTest();
        } else if (/^[A-Za-z_]\w*(\[.*\])?\+?=/s.test(source)) {
          isPlain = false;
          word.assignment = true;
        } else if (!(/^\d+$/.test(source) && /[<>]/.test(text[at] ?? ""))) {
          if (RESERVED_WORDS.has(source)) isPlain = false;
          if (source === "case") openCases++;
          words.push(word);
        }
        redirect = undefined;
      }
    }
    endCommand();
    current = outerWord;
  }

  function redirectTarget(word: ShellWord, source: string, operator: string): void {
    word.redirect = operator;
    if (operator !== "<<" && operator !== "<<-") return;
    for (const index of word.holes) holes[index].unsafeIn = "a here-document's delimiter";
    const quoted = /['"\\]/.test(source);
    heredocs.push({ delimiter: word.text, quoted, stripTabs: operator === "<<-" });
  }

  function bashTest(): void {
    const end = indexOf("]]");
    if (!EVALUATING_TEST.test(text.slice(at, end))) return;
    unsafe("a numeric [[ ]] test", () => literalsUntil(end, "bare"));
  }

  function heredocBody(heredoc: { delimiter: string; quoted: boolean; stripTabs: boolean }): void {
    while (text[at] !== undefined) {
      const end = indexOf("\n");
      const line = text.slice(at, end);
      if ((heredoc.stripTabs ? line.replace(/^\t+/, "") : line) === heredoc.delimiter) {
        return void (at = end);
      }
      if (heredoc.quoted) {
        unsafe("a quoted here-document", () => literalsUntil(end, "heredoc"));
        take("\n");
      } else interpolated("\n", "heredoc");
    }
  }

  function readWord(): ShellWord {
    const word: ShellWord = { text: "", holes: [], start: at, end: at };
    current = word;
    if (text[at] === "~") isPlain = false;
    while (text[at] !== undefined && !WORD_END.includes(text[at])) {
      if (take("'")) {
        literalsUntil(indexOf("'"), "single");
        if (!take("'")) isPlain = false;
      } else if (take('"')) interpolated('"', "double");
      else if (take("\\")) escaped("bare");
      else if (!expansion("bare")) {
        if ("*?[".includes(text[at])) isPlain = false;
        literal("bare");
      }
    }
    word.end = at;
    // Where sh is bash, it expands braces.
    if (
      /\{.*(,|\.\.).*\}/.test(
        text.slice(word.start, word.end).replace(/'[^']*'|"[^"]*"/g, ""),
      )
    ) {
      isPlain = false;
    }
    return word;
  }

  /** Reads what follows a backslash. */
  function escaped(quoting: Quoting): void {
    const char = text[at];
    if (char === undefined) isPlain = false;
    else if (char === HOLE) {
      unsafe("an escape, after a backslash", () => literal(quoting));
    } else if (!take("\n")) {
      if (quoting !== "bare" && !'$`"\\'.includes(char) && current) current.text += "\\";
      literal(quoting);
    }
  }

  function interpolated(closer: string, quoting: Quoting): void {
    while (!take(closer)) {
      if (text[at] === undefined) return void (isPlain = false);
      if (take("\\")) escaped(quoting);
      else if (!expansion(quoting)) literal(quoting);
    }
  }

  /** Reads what starts with `$` or a backquote, if one is next. */
  function expansion(quoting: Quoting): boolean {
    if (text[at] !== "$" && text[at] !== "`") return false;
    isPlain = false;
    // A word with an expansion must never look like a value that stands alone.
    if (current) current.text += "$";
    if (take("`")) unsafe("backquotes (write $(...) instead)", () => opaque("`"));
    else if (take("$((")) arithmetic("(", ")", 2);
    else if (take("$[")) arithmetic("[", "]", 1);
    else if (take("$(")) commandList(true);
    else if (take("${")) unsafe("a ${...} expansion", () => parameter(quoting));
    else if (quoting === "bare" && take("$'")) {
      unsafe("$'...' quotes", () => opaque("'"));
    } else if (!take("$$")) {
      at++;
      if (text[at] === HOLE) literal(quoting, true);
    }
    return true;
  }

  function opaque(closer: string): void {
    while (text[at] !== undefined && !take(closer)) {
      if (take("\\")) escaped("bare");
      else literal("bare");
    }
  }

  function parameter(quoting: Quoting): void {
    while (text[at] !== undefined && !take("}")) {
      if (take('"')) interpolated('"', "double");
      else if (quoting === "bare" && take("'")) {
        literalsUntil(indexOf("'"), "single");
        take("'");
      } else if (take("\\")) escaped(quoting);
      else if (!expansion(quoting)) literal(quoting);
    }
  }

  function arithmetic(opener: string, closer: string, depth: number): void {
    unsafe("arithmetic", () => {
      while (text[at] !== undefined && depth > 0) {
        if (text[at] === opener) depth++;
        if (text[at] === closer) depth--;
        if (!expansion("double")) literal("double");
      }
    });
  }

  commandList(false);
  const stages = isPlain && commands.every((words) => words.length > 0) ? commands : undefined;
  return { holes, stages, hasPipeline, compound };
}
