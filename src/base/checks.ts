// Building blocks for checking what a user passed. Each throws an error that names the value.
import { describe, suggestion } from "./describe.ts";

export type Check = (value: unknown, name: string) => unknown;

export function refuse(name: string, wanted: string, value: unknown): never {
  throw new TypeError(`${name} must be ${wanted}, but is ${describe(value)}`);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

export function hasMethod(value: unknown, key: PropertyKey): boolean {
  return typeof value === "object" && value !== null &&
    typeof Reflect.get(value, key) === "function";
}

export function where(wanted: string, holds: (value: unknown) => boolean): Check {
  return (value, name) => holds(value) || refuse(name, wanted, value);
}

export const boolean: Check = where("true or false", (value) => typeof value === "boolean");
export const callable: Check = where("a function", (value) => typeof value === "function");
export const text: Check = where(
  "a string that is not empty and holds no NUL",
  (value) => typeof value === "string" && value !== "" && !value.includes("\0"),
);

export const path: Check = (value, name) => {
  if (!isA(value, "URL")) text(value, name);
  else if (value.protocol !== "file:") refuse(name, "a path or a file URL", value.href);
};

/** With no `max`, `Infinity` is accepted too. */
export function integer(min: number, max = Infinity): Check {
  const wanted = `a whole number from ${min} ${max === Infinity ? "up" : `to ${max}`}`;
  return (value, name) => {
    if (typeof value !== "number") return refuse(name, wanted, value);
    if (value >= min && value <= max && Math.floor(value) === value) return;
    throw new RangeError(`${name} must be ${wanted}, but is ${value}`);
  };
}

export function oneOf(names: readonly string[], otherwise: string): Check {
  const wanted = [names.map((name) => `"${name}"`).join(", "), otherwise].filter(Boolean);
  return where(wanted.join(" or "), (value) => names.includes(value as string));
}

/** An object with only these keys. A key that is `undefined` counts as not given. */
export function shape(
  checks: Record<string, Check>,
  required: string[] = [],
  adviceFor?: (unknownKey: string) => string | undefined,
): Check {
  return (value, name) => {
    if (!isRecord(value)) return refuse(name || "options", "an object", value);
    const prefix = name && `${name}.`;
    for (const key of Object.keys(value)) {
      if (!Object.hasOwn(checks, key)) {
        const advice = adviceFor?.(key);
        const hint = advice ? `. ${advice}` : suggestion(key, Object.keys(checks));
        throw new TypeError(`Unknown option "${prefix}${key}"${hint}`);
      }
      if (value[key] !== undefined) checks[key](value[key], prefix + key);
    }
    for (const key of required) checks[key](value[key], prefix + key);
  };
}

export function userOrGroup(value: unknown, name: string): void {
  if (typeof value === "number") integer(0, 2 ** 32 - 2)(value, name);
  else if (typeof value !== "string" || !/^[^-#:\0][^:\0]*$/.test(value)) {
    refuse(name, "a name or a numeric id", value);
  }
}

interface BuiltIns {
  AbortSignal: AbortSignal;
  ArrayBuffer: ArrayBuffer;
  Blob: Blob;
  Error: Error;
  Map: Map<unknown, unknown>;
  RegExp: RegExp;
  Set: Set<unknown>;
  URL: URL;
}

/** `instanceof`, but also for a value from another realm, such as `node:vm` or a Jest test file. */
export function isA<Name extends keyof BuiltIns>(
  value: unknown,
  name: Name,
): value is BuiltIns[Name] {
  if (typeof value !== "object" || value === null) return false;
  return Object.prototype.toString.call(value) === `[object ${name}]` ||
    value instanceof globalThis[name];
}

/** For a method to which other libraries take an argument that would change its meaning. */
export function refuseArguments(method: string, args: unknown[]): void {
  const given = args.find((arg) => arg !== undefined);
  if (given === undefined) return;
  throw new TypeError(`${method}() takes no argument, but was given ${describe(given)}`);
}
