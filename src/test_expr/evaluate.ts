import type { BigIntStats as Stats } from "node:fs";
import { fs } from "../runtime/builtins.ts";
import { pathFrom } from "../runtime/caller.ts";
import { isTerminal } from "../runtime/console.ts";
import { unlessMissing } from "../runtime/files.ts";
import { identity } from "../runtime/host.ts";
import { type Access, mayAccess } from "../runtime/os/access.ts";
import type { Expression } from "./parse.ts";

const BY_STATS: Record<string, (stats: Stats) => boolean> = {
  "-e": () => true,
  "-f": (stats) => stats.isFile(),
  "-d": (stats) => stats.isDirectory(),
  "-b": (stats) => stats.isBlockDevice(),
  "-c": (stats) => stats.isCharacterDevice(),
  "-p": (stats) => stats.isFIFO(),
  "-S": (stats) => stats.isSocket(),
  "-s": (stats) => stats.size > 0n,
  "-u": (stats) => (stats.mode & 0o4000n) !== 0n,
  "-g": (stats) => (stats.mode & 0o2000n) !== 0n,
  "-k": (stats) => (stats.mode & 0o1000n) !== 0n,
  "-O": (stats) => Number(stats.uid) === identity().uid,
  "-G": (stats) => Number(stats.gid) === identity().gid,
  "-N": (stats) => stats.mtimeNs > stats.atimeNs,
};

const COMPARISONS: Record<string, (a: string, b: string) => boolean> = {
  "=": (a, b) => a === b,
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  ">": (a, b) => a > b,
  "-eq": (a, b) => BigInt(a) === BigInt(b),
  "-ne": (a, b) => BigInt(a) !== BigInt(b),
  "-lt": (a, b) => BigInt(a) < BigInt(b),
  "-le": (a, b) => BigInt(a) <= BigInt(b),
  "-gt": (a, b) => BigInt(a) > BigInt(b),
  "-ge": (a, b) => BigInt(a) >= BigInt(b),
};

function statsOf(file: string, cwd: string | undefined): Stats | undefined {
  return file === ""
    ? undefined
    : unlessMissing(() => fs().statSync(pathFrom(cwd, file), { bigint: true }));
}

function unary(operator: string, operand: string, cwd: string | undefined): boolean {
  if (operator === "-z" || operator === "-n") return (operand === "") === (operator === "-z");
  if (operator === "-t") return isTerminal(Number(operand));
  if (operand === "") return false;
  const file = pathFrom(cwd, operand);
  if (operator === "-h" || operator === "-L") {
    return unlessMissing(() => fs().lstatSync(file).isSymbolicLink()) ?? false;
  }
  const stats = statsOf(operand, cwd);
  if (!stats) return false;
  if (operator in BY_STATS) return BY_STATS[operator](stats);
  return unlessMissing(() => mayAccess(file, operator[1] as Access)) ?? false;
}

function binary(operator: string, left: string, right: string, cwd: string | undefined): boolean {
  if (operator in COMPARISONS) return COMPARISONS[operator](left, right);
  const [a, b] = [statsOf(left, cwd), statsOf(right, cwd)];
  if (operator === "-ef") return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
  const [newer, older] = operator === "-nt" ? [a, b] : [b, a];
  return newer !== undefined && (older === undefined || newer.mtimeNs > older.mtimeNs);
}

/** The operands of a chain of `-a`, or of `-o`, which can be too long for recursion. */
function operandsOf(chain: Expression & { kind: "and" | "or" }): Expression[] {
  const operands: Expression[] = [];
  let rest: Expression = chain;
  while (rest.kind === chain.kind) {
    operands.push(rest.right);
    rest = rest.left;
  }
  return [rest, ...operands.reverse()];
}

export function evaluate(expression: Expression, cwd: string | undefined): boolean {
  switch (expression.kind) {
    case "constant":
      return expression.value;
    case "not":
      return !evaluate(expression.operand, cwd);
    case "and":
      return operandsOf(expression).every((operand) => evaluate(operand, cwd));
    case "or":
      return operandsOf(expression).some((operand) => evaluate(operand, cwd));
    case "unary":
      return unary(expression.operator, expression.operand, cwd);
    case "binary":
      return binary(expression.operator, expression.left, expression.right, cwd);
  }
}
