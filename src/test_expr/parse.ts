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

/** Parsing is recursive, and the runtimes' stacks hold about 10,000 calls. */
const DEEPEST = 1000;

const not = (operand: Expression): Expression => ({ kind: "not", operand });
const nonEmpty = (word: string): Expression => ({ kind: "constant", value: word !== "" });

function integer(word: string): string {
  if (/^[ \t]*[-+]?\d+[ \t]*$/.test(word)) return word.trim();
  throw new SyntaxError(`${describe(word)} is not an integer`);
}

/** Throws a `SyntaxError` for any malformed part, even one that would not be evaluated. */
export function parse(words: string[]): Expression {
  let at = 0;
  let depth = 0;
  const peek = (ahead = 0): string => words[at + ahead];

  function next(): string {
    if (at < words.length) return words[at++];
    throw new SyntaxError(`a word is missing after ${describe(words.at(-1))}`);
  }

  function take(word: string): boolean {
    if (peek() !== word) return false;
    at++;
    return true;
  }

  function counted(count: number): Expression {
    if (count === 1) return nonEmpty(next());
    if (count === 3 && BINARY.test(peek(1))) return binary();
    if (count === 3 && /^-[ao]$/.test(peek(1))) {
      const [left, joiner, right] = [next(), next(), next()];
      return { kind: joiner === "-a" ? "and" : "or", left: nonEmpty(left), right: nonEmpty(right) };
    }
    if (count <= 4 && take("!")) return not(counted(count - 1));
    if (count === 2) return unary();
    if (count <= 4 && peek(count - 1) === ")" && take("(")) {
      return closed(counted(count - 2));
    }
    if (count === 3) throw new SyntaxError(`${describe(peek(1))} is no binary operator`);
    return or();
  }

  function closed(inner: Expression): Expression {
    if (!take(")")) throw new SyntaxError('a ")" is missing');
    return inner;
  }

  function or(): Expression {
    let left = and();
    while (take("-o")) left = { kind: "or", left, right: and() };
    return left;
  }

  function and(): Expression {
    let left = term();
    while (take("-a")) left = { kind: "and", left, right: term() };
    return left;
  }

  function nested(read: () => Expression): Expression {
    if (depth === DEEPEST) {
      throw new RangeError(`A test expression can be nested at most ${DEEPEST} deep`);
    }
    depth++;
    const inner = read();
    depth--;
    return inner;
  }

  function term(): Expression {
    if (take("!")) return not(nested(term));
    if (take("(")) return closed(nested(or));
    if (words.length - at >= 3 && BINARY.test(peek(1))) return binary();
    return /^-.$/.test(peek()) ? unary() : nonEmpty(next());
  }

  function unary(): Expression {
    const operator = next();
    if (!UNARY.test(operator)) throw new SyntaxError(`${describe(operator)} is no unary operator`);
    const operand = next();
    return { kind: "unary", operator, operand: operator === "-t" ? integer(operand) : operand };
  }

  function binary(): Expression {
    const [left, operator, right] = [next(), next(), next()];
    return NUMERIC.test(operator)
      ? { kind: "binary", operator, left: integer(left), right: integer(right) }
      : { kind: "binary", operator, left, right };
  }

  if (words.length === 0) return nonEmpty("");
  const expression = counted(words.length);
  if (at < words.length) throw new SyntaxError(`${describe(peek())} is one word too many`);
  return expression;
}
