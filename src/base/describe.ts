// Wording for the values that error messages name.
import { isOfAnotherCopy } from "./copies.ts";
import { tryOrUndefined } from "./try_or_undefined.ts";

let censor = (text: string): string => text;

/** Sets what masks secrets. That must come first, as a shortened or escaped one is not recognised. */
export function censorWith(mask: (text: string) => string): void {
  censor = mask;
}

export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(shorten(censor(value), 80));
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return value.length === 0 ? "an empty array" : "an array";
  if (value instanceof Promise) return "a promise (is an await missing?)";
  if (typeof value !== "object" || value === null) return String(value);
  if (isOfAnotherCopy(value)) {
    return "a value from another installed copy of runwell. Make it with the copy that runs it, " +
      "or have both use one copy, as with npm dedupe";
  }
  const type = value.constructor?.name;
  return type && type !== "Object" ? `an instance of ${type}` : "an object";
}

export function shorten(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length).replace(/\p{Cs}$/u, "")}...`;
}

/** Anything can be thrown: `null`, a revoked `Proxy`, or an object whose getters throw. */
function textField(error: unknown, key: "message" | "code" | "name"): string | undefined {
  const value = tryOrUndefined(() => (error as Record<string, unknown> | undefined)?.[key]);
  return typeof value === "string" ? value : undefined;
}

export function messageOf(error: unknown): string {
  return textField(error, "message") ?? tryOrUndefined(() => String(error)) ??
    "a value that cannot be shown as text";
}

/** Whether Deno's permissions, or Node's permission model, refused something. */
export function isPermissionError(error: unknown): boolean {
  return textField(error, "name") === "NotCapable" ||
    textField(error, "code") === "ERR_ACCESS_DENIED";
}

export function codeOf(error: unknown): string | undefined {
  return isPermissionError(error) ? "EACCES" : textField(error, "code");
}

const ownErrors = new WeakSet<object>();

/** An error with a `code` such as `ENOENT`. Thrown during a launch, it becomes a `SpawnError`. */
export function coded(code: string, message: string): Error {
  const error = Object.assign(new Error(message), { code });
  ownErrors.add(error);
  return error;
}

/** Whether `coded` made this error, which so names its cause already. */
export function isCoded(error: unknown): error is Error {
  return ownErrors.has(error as object);
}

export function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(row[j + 1] + 1, next[j] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length];
}

/** A sentence that offers the nearest of `known`, or nothing if none is near. */
export function suggestion(typed: string, known: string[]): string {
  const plain = (name: string): string => name.toLowerCase().replaceAll("_", "");
  const [best] = known
    .map((name) => ({ name, distance: editDistance(plain(typed), plain(name)) }))
    .sort((a, b) => a.distance - b.distance);
  return best.distance <= Math.max(2, typed.length / 3) ? `. Did you mean "${best.name}"?` : "";
}
