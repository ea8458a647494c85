// Lays out the `argv` or `envp` of a spawn.
import type { Environment } from "../adapter.ts";
import type { Libc } from "./binding.ts";

const POINTER_SIZE = 8;
const NONE: BigUint64Array = new BigUint64Array();
const encoder = new TextEncoder();

type Variables = Readonly<Record<string, string | null | undefined>>;

interface Block {
  variables: Variables;
  names: string[];
  pointers: BigUint64Array;
}

/** Bun keeps a NUL in `process.env`, and what follows it must not pass for another string. */
function beforeNul(text: string): string {
  return text.includes("\0") ? text.slice(0, text.indexOf("\0")) : text;
}

/** A `char *[]`: the pointers `before`, those to the strings, and a null one. The strings follow. */
export function stringArray(libc: Libc, strings: string[], before = NONE): BigUint64Array {
  const text = `${strings.map(beforeNul).join("\0")}\0`;
  const count = before.length + strings.length;
  const start = (count + 1) * POINTER_SIZE;
  // A UTF-16 unit takes at most three bytes.
  const bytes = new Uint8Array(new ArrayBuffer(start + text.length * 3));
  encoder.encodeInto(text, bytes.subarray(start));
  const pointers = new BigUint64Array(bytes.buffer, 0, count + 1);
  pointers.set(before);
  const address = libc.address(bytes);
  for (let index = before.length, at = start; index < count; index++) {
    pointers[index] = address + BigInt(at);
    at = bytes.indexOf(0, at) + 1;
  }
  return pointers;
}

function layOut(libc: Libc, variables: Variables, before?: BigUint64Array): Block {
  const names = Object.keys(variables).filter((name) => typeof variables[name] === "string");
  const entries = names.map((name) => `${name}=${variables[name]}`);
  return { variables, names, pointers: stringArray(libc, entries, before) };
}

/** Calls share one copy of the script's variables. Laying that out once saves 3 to 6% of a short command. */
let latest: Block | undefined;

/** It is valid until the next call. */
export function environmentArray(
  libc: Libc,
  { inherit, inherited, changes }: Environment,
  scriptVariables: () => Variables,
): BigUint64Array {
  if (!inherit) return layOut(libc, changes).pointers;
  if (!latest || latest.variables !== inherited) {
    latest = layOut(libc, inherited ?? scriptVariables());
  }
  const { names, pointers } = latest;
  const all = pointers.subarray(0, names.length);
  const replacesAny = Object.keys(changes).some((name) => names.includes(name));
  const kept = replacesAny ? all.filter((_, at) => !Object.hasOwn(changes, names[at])) : all;
  return layOut(libc, changes, kept).pointers;
}
