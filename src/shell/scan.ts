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
  return new Scanner(text).scan();
}

class Scanner {
  readonly #text: string;
  readonly #holes: Hole[] = [];
  readonly #commands: ShellWord[][] = [];
  #heredocs: { delimiter: string; quoted: boolean; stripTabs: boolean }[] = [];
  #at = 0;
  #plain = true;
  #hasPipeline = false;
  #compound = false;
  #unsafeIn: string | undefined;
  #word: ShellWord | undefined;

  constructor(text: string) {
    this.#text = text;
  }

  scan(): Scan {
    this.#commandList(false);
    const plain = this.#plain && this.#commands.every((words) => words.length > 0);
    const stages = plain ? this.#commands : undefined;
    return { holes: this.#holes, stages, hasPipeline: this.#hasPipeline, compound: this.#compound };
  }

  get #char(): string | undefined {
    return this.#text[this.#at];
  }

  #take(text: string): boolean {
    if (!this.#text.startsWith(text, this.#at)) return false;
    this.#at += text.length;
    return true;
  }

  #indexOf(text: string): number {
    const index = this.#text.indexOf(text, this.#at);
    return index < 0 ? this.#text.length : index;
  }

  /** Takes one character, or one value, as part of the current word. */
  #literal(quoting: Quoting, afterDollar = false): void {
    const char = this.#text[this.#at++];
    if (this.#word) this.#word.text += char;
    if (char !== HOLE) return;
    this.#word?.holes.push(this.#holes.length);
    this.#holes.push({ quoting, unsafeIn: this.#unsafeIn, afterDollar, word: this.#word });
  }

  #literalsUntil(end: number, quoting: Quoting): void {
    while (this.#at < end) this.#literal(quoting);
  }

  #unsafe(construct: string, read: () => void): void {
    const outer = this.#unsafeIn;
    this.#unsafeIn ??= construct;
    this.#plain = false;
    read();
    this.#unsafeIn = outer;
  }

  #commandList(nested: boolean): void {
    const outerWord = this.#word;
    let words: ShellWord[] = [];
    let redirect: string | undefined;
    let depth = 0;
    let openCases = 0;
    const endCommand = (): void => {
      this.#commands.push(words);
      words = [];
    };
    while (this.#char !== undefined) {
      this.#word = undefined;
      OPERATOR.lastIndex = this.#at;
      const operator = OPERATOR.exec(this.#text)?.[0];
      if (operator && !nested) this.#compound = true;
      if (this.#take(" ") || this.#take("\t") || this.#take("\\\n")) continue;
      if (this.#char === "#") {
        this.#plain = false;
        this.#literalsUntil(this.#indexOf("\n"), "comment");
      } else if (this.#take("\n")) {
        if (words.length > 0 && !/^[ \t\n]*$/.test(this.#text.slice(this.#at))) {
          this.#plain = false;
          this.#compound ||= !nested;
          endCommand();
        }
        for (const heredoc of this.#heredocs.splice(0)) this.#heredocBody(heredoc);
      } else if (this.#take("((")) this.#arithmetic("(", ")", 2);
      else if (operator) {
        this.#at += operator.length;
        if (operator !== "|") this.#plain = false;
        if (operator === ")" && depth === 0 && openCases === 0 && nested) break;
        if (operator === "(") depth++;
        if (operator === ")" && depth > 0) depth--;
        if (operator === "|") this.#hasPipeline = true;
        if (/^[<>]/.test(operator)) redirect = operator;
        else endCommand();
      } else {
        const word = this.#readWord();
        const source = this.#text.slice(word.start, word.end);
        if (redirect) this.#redirectTarget(word, source, redirect);
        else if (words.length > 0) {
          word.program = words[0];
          words.push(word);
        } else if (RESERVED_WORDS.has(source) && source !== "case" && source !== "for") {
          this.#plain = false;
          if (source === "esac") openCases--;
          if (source === "[[") this.#bashTest();
        } else if (/^[A-Za-z_]\w*(\[.*\])?\+?=/s.test(source)) {
          this.#plain = false;
          word.assignment = true;
        } else if (!(/^\d+$/.test(source) && /[<>]/.test(this.#char ?? ""))) {
          if (RESERVED_WORDS.has(source)) this.#plain = false;
          if (source === "case") openCases++;
          words.push(word);
        }
        redirect = undefined;
      }
    }
    endCommand();
    this.#word = outerWord;
  }

  #redirectTarget(word: ShellWord, source: string, operator: string): void {
    word.redirect = operator;
    if (operator !== "<<" && operator !== "<<-") return;
    for (const index of word.holes) this.#holes[index].unsafeIn = "a here-document's delimiter";
    const quoted = /['"\\]/.test(source);
    this.#heredocs.push({ delimiter: word.text, quoted, stripTabs: operator === "<<-" });
  }

  #bashTest(): void {
    const end = this.#indexOf("]]");
    if (!EVALUATING_TEST.test(this.#text.slice(this.#at, end))) return;
    this.#unsafe("a numeric [[ ]] test", () => this.#literalsUntil(end, "bare"));
  }

  #heredocBody(heredoc: { delimiter: string; quoted: boolean; stripTabs: boolean }): void {
    while (this.#char !== undefined) {
      const end = this.#indexOf("\n");
      const line = this.#text.slice(this.#at, end);
      if ((heredoc.stripTabs ? line.replace(/^\t+/, "") : line) === heredoc.delimiter) {
        return void (this.#at = end);
      }
      if (heredoc.quoted) {
        this.#unsafe("a quoted here-document", () => this.#literalsUntil(end, "heredoc"));
        this.#take("\n");
      } else this.#interpolated("\n", "heredoc");
    }
  }

  #readWord(): ShellWord {
    const word: ShellWord = { text: "", holes: [], start: this.#at, end: this.#at };
    this.#word = word;
    if (this.#char === "~") this.#plain = false;
    while (this.#char !== undefined && !WORD_END.includes(this.#char)) {
      if (this.#take("'")) {
        this.#literalsUntil(this.#indexOf("'"), "single");
        if (!this.#take("'")) this.#plain = false;
      } else if (this.#take('"')) this.#interpolated('"', "double");
      else if (this.#take("\\")) this.#escaped("bare");
      else if (!this.#expansion("bare")) {
        if ("*?[".includes(this.#char)) this.#plain = false;
        this.#literal("bare");
      }
    }
    word.end = this.#at;
    // Where sh is bash, it expands braces.
    if (
      /\{.*(,|\.\.).*\}/.test(
        this.#text.slice(word.start, word.end).replace(/'[^']*'|"[^"]*"/g, ""),
      )
    ) {
      this.#plain = false;
    }
    return word;
  }

  /** Reads what follows a backslash. */
  #escaped(quoting: Quoting): void {
    const char = this.#char;
    if (char === undefined) this.#plain = false;
    else if (char === HOLE) {
      this.#unsafe("an escape, after a backslash", () => this.#literal(quoting));
    } else if (!this.#take("\n")) {
      if (quoting !== "bare" && !'$`"\\'.includes(char) && this.#word) this.#word.text += "\\";
      this.#literal(quoting);
    }
  }

  #interpolated(closer: string, quoting: Quoting): void {
    while (!this.#take(closer)) {
      if (this.#char === undefined) return void (this.#plain = false);
      if (this.#take("\\")) this.#escaped(quoting);
      else if (!this.#expansion(quoting)) this.#literal(quoting);
    }
  }

  /** Reads what starts with `$` or a backquote, if one is next. */
  #expansion(quoting: Quoting): boolean {
    if (this.#char !== "$" && this.#char !== "`") return false;
    this.#plain = false;
    // A word with an expansion must never look like a value that stands alone.
    if (this.#word) this.#word.text += "$";
    if (this.#take("`")) this.#unsafe("backquotes (write $(...) instead)", () => this.#opaque("`"));
    else if (this.#take("$((")) this.#arithmetic("(", ")", 2);
    else if (this.#take("$[")) this.#arithmetic("[", "]", 1);
    else if (this.#take("$(")) this.#commandList(true);
    else if (this.#take("${")) this.#unsafe("a ${...} expansion", () => this.#parameter(quoting));
    else if (quoting === "bare" && this.#take("$'")) {
      this.#unsafe("$'...' quotes", () => this.#opaque("'"));
    } else if (!this.#take("$$")) {
      this.#at++;
      if (this.#text[this.#at] === HOLE) this.#literal(quoting, true);
    }
    return true;
  }

  #opaque(closer: string): void {
    while (this.#char !== undefined && !this.#take(closer)) {
      if (this.#take("\\")) this.#escaped("bare");
      else this.#literal("bare");
    }
  }

  #parameter(quoting: Quoting): void {
    while (this.#char !== undefined && !this.#take("}")) {
      if (this.#take('"')) this.#interpolated('"', "double");
      else if (quoting === "bare" && this.#take("'")) {
        this.#literalsUntil(this.#indexOf("'"), "single");
        this.#take("'");
      } else if (this.#take("\\")) this.#escaped(quoting);
      else if (!this.#expansion(quoting)) this.#literal(quoting);
    }
  }

  #arithmetic(opener: string, closer: string, depth: number): void {
    this.#unsafe("arithmetic", () => {
      while (this.#char !== undefined && depth > 0) {
        if (this.#char === opener) depth++;
        if (this.#char === closer) depth--;
        if (!this.#expansion("double")) this.#literal("double");
      }
    });
  }
}
