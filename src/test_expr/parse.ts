// The grammar of `test`. As POSIX says, up to four arguments are read by their count first.
import { describe } from "../base/describe.ts";

export type Expression =
  | { kind: "constant"; value: boolean }
  | { kind: "not"; operand: Expression }
  | { kind: "and" | "or"; left: Expression; right: Expression }
  | { kind: "unary"; operator: string; operand: string }
  | { kind: "binary"; operator: string; left: string; right: string };

const UNARY = /^-[bcdefgGhkLnNOprsStuwxz]$/;
const NUMERIC = /^-(eq|ne|lt|le|gt|ge)$/;
const BINARY = /^(==?|!=|<|>|-(eq|ne|lt|le|gt|ge|nt|ot|ef))$/;

const not = (operand: Expression): Expression => ({ kind: "not", operand });
const nonEmpty = (word: string): Expression => ({ kind: "constant", value: word !== "" });

function integer(word: string): string {
  if (/^[ \t]*[-+]?\d+[ \t]*$/.test(word)) return word.trim();
  throw new SyntaxError(`${describe(word)} is not an integer`);
}

class Parser {
  readonly #words: string[];
  #at = 0;

  constructor(words: string[]) {
    this.#words = words;
  }

  parse(): Expression {
    if (this.#words.length === 0) return nonEmpty("");
    const expression = this.#counted(this.#words.length);
    if (this.#left > 0) throw new SyntaxError(`${describe(this.#peek())} is one word too many`);
    return expression;
  }

  get #left(): number {
    return this.#words.length - this.#at;
  }

  #peek(ahead = 0): string {
    return this.#words[this.#at + ahead];
  }

  #next(): string {
    if (this.#left > 0) return this.#words[this.#at++];
    throw new SyntaxError(`a word is missing after ${describe(this.#words.at(-1))}`);
  }

  #take(word: string): boolean {
    if (this.#peek() !== word) return false;
    this.#at++;
    return true;
  }

  #counted(count: number): Expression {
    if (count === 1) return nonEmpty(this.#next());
    if (count === 3 && BINARY.test(this.#peek(1))) return this.#binary();
    if (count === 3 && /^-[ao]$/.test(this.#peek(1))) {
      const [left, joiner, right] = [this.#next(), this.#next(), this.#next()];
      return { kind: joiner === "-a" ? "and" : "or", left: nonEmpty(left), right: nonEmpty(right) };
    }
    if (count <= 4 && this.#take("!")) return not(this.#counted(count - 1));
    if (count === 2) return this.#unary();
    if (count <= 4 && this.#peek(count - 1) === ")" && this.#take("(")) {
      return this.#closed(this.#counted(count - 2));
    }
    if (count === 3) throw new SyntaxError(`${describe(this.#peek(1))} is no binary operator`);
    return this.#or();
  }

  #closed(inner: Expression): Expression {
    if (!this.#take(")")) throw new SyntaxError('a ")" is missing');
    return inner;
  }

  #or(): Expression {
    let left = this.#and();
    while (this.#take("-o")) left = { kind: "or", left, right: this.#and() };
    return left;
  }

  #and(): Expression {
    let left = this.#term();
    while (this.#take("-a")) left = { kind: "and", left, right: this.#term() };
    return left;
  }

  #term(): Expression {
    if (this.#take("!")) return not(this.#term());
    if (this.#take("(")) return this.#closed(this.#or());
    if (this.#left >= 3 && BINARY.test(this.#peek(1))) return this.#binary();
    return /^-.$/.test(this.#peek()) ? this.#unary() : nonEmpty(this.#next());
  }

  #unary(): Expression {
    const operator = this.#next();
    if (!UNARY.test(operator)) throw new SyntaxError(`${describe(operator)} is no unary operator`);
    const operand = this.#next();
    return { kind: "unary", operator, operand: operator === "-t" ? integer(operand) : operand };
  }

  #binary(): Expression {
    const [left, operator, right] = [this.#next(), this.#next(), this.#next()];
    return NUMERIC.test(operator)
      ? { kind: "binary", operator, left: integer(left), right: integer(right) }
      : { kind: "binary", operator, left, right };
  }
}

/** Throws a `SyntaxError` for any malformed part, even one that would not be evaluated. */
export function parse(words: string[]): Expression {
  return new Parser(words).parse();
}
