// Turns a table's rows into cells of text, with none of their content lost.
import * as is from "../base/checks.ts";
import { MASK, maskKnown } from "../text/masker.ts";
import { Secret } from "../text/secret.ts";
import { displayed } from "./text.ts";

/** Where text stands in its cell. */
export type Align = "left" | "center" | "right";

export interface Cell {
  text: string;
  align?: Align | undefined;
}

export const alignment: is.Check = is.oneOf(["left", "center", "right"], "");

/** Whether `String` would give no more than `[object Object]`, or would throw. */
function lacksText(value: object): boolean {
  if (value instanceof Secret) return false;
  return typeof value.toString !== "function" || /^\[object \w[^\]]*\]$/.test(String(value));
}

/** As JSON, but with what that drops or refuses: a Map, a Set, an error, NaN, a bigint and a cycle. */
function dataText(value: unknown, outer: unknown[] = []): string {
  if (typeof value === "string") return JSON.stringify(maskKnown(value));
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Secret) return JSON.stringify(MASK);
  if (outer.includes(value)) return "[circular]";
  const inner = (item: unknown): string => dataText(item, [...outer, value]);
  const listed = (items: Iterable<unknown>): string => `[${Array.from(items, inner).join()}]`;
  if (Array.isArray(value) || value instanceof Set) return listed(value);
  if (is.hasMethod(value, "toJSON")) return inner((value as Date).toJSON());
  if (!lacksText(value)) return inner(String(value));
  const entries = isKeyed(value) ? [...value.entries()] : fieldsOf(value);
  const kind: unknown = Reflect.get(value, Symbol.toStringTag);
  if (entries.length === 0 && kind && !isKeyed(value)) return `[object ${kind}]`;
  return `{${entries.map(([key, item]) => `${inner(key)}:${inner(item)}`).join()}}`;
}

/** An object with no keys of its own may have its content in getters, or inherit it. */
function fieldsOf(value: object): [string, unknown][] {
  const own = Object.entries(value);
  if (own.length > 0) return own;
  const names = new Set<string>();
  // The last prototype is `Object.prototype`, which holds no content.
  for (let each = value; Object.getPrototypeOf(each); each = Object.getPrototypeOf(each)) {
    for (
      const [name, { get, enumerable }] of Object.entries(Object.getOwnPropertyDescriptors(each))
    ) {
      if (get || enumerable) names.add(name);
    }
  }
  return [...names].map((name): [string, unknown] => [name, Reflect.get(value, name)])
    .filter(([, field]) => typeof field !== "function");
}

function isKeyed(value: object): value is Map<unknown, unknown> {
  return is.hasMethod(value, "entries") && is.hasMethod(value, "get");
}

function textOf(value: unknown): string {
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  const isData = typeof value === "object" && value !== null &&
    (Array.isArray(value) || lacksText(value));
  return displayed(isData ? dataText(value) : value ?? "");
}

/** An object with any other key is data, such as `{ value: 21, unit: "GiB" }`. */
function isAlignedCell(given: unknown): given is { value: unknown; align?: Align } {
  return is.isRecord(given) && "value" in given &&
    Object.keys(given).every((key) => key === "value" || key === "align");
}

/** A row as an array or a record. */
function plainRow(row: unknown, index: number, hasHeader: boolean): object {
  const refuse = (): never => is.refuse(`Row ${index}`, "an array or a record", row);
  if (typeof row !== "object" || row === null || row instanceof String) return refuse();
  if (Array.isArray(row)) return row;
  if (isKeyed(row)) {
    const titled = ([key, value]: [unknown, unknown]): [string, unknown] => [
      typeof key === "string" ? key : dataText(key),
      value,
    ];
    return Object.fromEntries(Array.from(row.entries(), titled));
  }
  if (is.hasMethod(row, Symbol.iterator)) return Array.from(row as Iterable<unknown>);
  // A date, an error, a promise or an object of getters has no keys that show its content.
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(row));
  const hidesContent = row instanceof Error || (!isPlain && Object.keys(row).length === 0);
  return hidesContent && !hasHeader ? refuse() : row;
}

export function cellsOf(
  given: readonly object[],
  { header, format }: {
    header?: readonly string[];
    format?: (value: unknown, row: number, column: number) => unknown;
  },
): { head: Cell[] | undefined; body: Cell[][] } {
  const rows = Array.from(given, (row, index) => plainRow(row, index, header !== undefined));
  const names = header ??
    [...new Set(rows.flatMap((row) => Array.isArray(row) ? [] : Object.keys(row)))];
  const valuesOf = (row: object): unknown[] =>
    Array.isArray(row)
      ? row
      : names.map((name) =>
        name in Object.prototype && !Object.hasOwn(row, name) ? undefined : Reflect.get(row, name)
      );
  const body = rows.map((row, y) =>
    Array.from(valuesOf(row), (cell, x): Cell => {
      const { value, align } = isAlignedCell(cell) ? cell : { value: cell, align: undefined };
      if (align !== undefined) alignment(align, "A cell's align");
      return { text: textOf(format ? format(value, y, x) : value), align };
    })
  );
  return {
    head: names.length > 0 ? names.map((name) => ({ text: textOf(name) })) : undefined,
    body,
  };
}
