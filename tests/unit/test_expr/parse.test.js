import assert from "node:assert/strict";
import test from "node:test";
import { parse } from "../../../src/test_expr/parse.ts";

/** The tree, with brackets that show its grouping. */
function show({ kind, value, operator, operand, left, right }) {
  if (kind === "constant") return String(value);
  if (kind === "not") return `not ${show(operand)}`;
  if (kind === "unary") return `[${operator} ${operand}]`;
  if (kind === "binary") return `[${left} ${operator} ${right}]`;
  return `(${show(left)} ${kind} ${show(right)})`;
}

const parsed = (line) => show(parse(line.split(" ")));

test("binds ! tighter than -a, and -a tighter than -o", () => {
  assert.equal(parsed("-e a -o ! -e b -a -e c"), "([-e a] or (not [-e b] and [-e c]))");
  assert.equal(parsed("( -e a -o -e b ) -a c = d"), "(([-e a] or [-e b]) and [c = d])");
});

test("reads up to four words by their count, as POSIX says", () => {
  const cases = {
    "": "false",
    "-e": "true",
    "!": "true",
    "! !": "not true",
    "-n =": "[-n =]",
    "! = !": "[! = !]",
    "( = )": "[( = )]",
    "( -e )": "true",
    "! -a !": "(true and true)",
    "! a -o b": "not (true or true)",
  };
  for (const [line, wanted] of Object.entries(cases)) assert.equal(parsed(line), wanted, line);
  assert.equal(show(parse([])), "false");
});

test("says what is malformed, even in a part that would not be evaluated", () => {
  const cases = {
    "-q a": '"-q" is no unary operator',
    "a b c": '"b" is no binary operator',
    "1 -eq 1.5": '"1.5" is not an integer',
    "a -o 1 -lt x": '"x" is not an integer',
    "( -e a -a -e b": 'a ")" is missing',
    "-e a -a -e b c": '"c" is one word too many',
    "-e a -a -e b -o": 'a word is missing after "-o"',
  };
  for (const [line, message] of Object.entries(cases)) {
    assert.throws(() => parsed(line), { name: "SyntaxError", message });
  }
});
