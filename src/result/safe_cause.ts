// The runtimes print an error's `cause` with all its properties, and a user's error may hold a secret.
import { isA } from "../base/checks.ts";
import { messageOf } from "../base/describe.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { MASK, type Masker } from "../text/masker.ts";
import { Secret } from "../text/secret.ts";

/** An error can refer to a whole program's state. What is not looked at counts as secret, if any is. */
const MOST_VALUES = 10_000;

/** What `inspect` would show of an object, without calling the user's getters. */
function contentsOf(value: object): unknown[] {
  if (value instanceof Secret) return [];
  if (ArrayBuffer.isView(value)) return [new TextDecoder().decode(value)];
  if (isA(value, "Map") || isA(value, "Set")) return [...value];
  if (isA(value, "URL")) return [value.href];
  const own = Reflect.ownKeys(value).flatMap((
    key,
  ) => [key, Object.getOwnPropertyDescriptor(value, key)?.value]);
  return isA(value, "Error") ? [value.message, value.stack, ...own] : own;
}

function showsSecret(root: unknown, masker: Masker): boolean {
  const values = new Set([root]);
  for (const value of values) {
    if (values.size > MOST_VALUES) return masker.hasSecrets();
    if (typeof value === "string" && masker.mask(value) !== value) return true;
    if (typeof value === "object" && value !== null) {
      const contents = tryOrUndefined(() => contentsOf(value));
      if (!contents && masker.hasSecrets()) return true;
      for (const each of contents ?? []) values.add(each);
    }
  }
  return false;
}

/** `cause` itself, or if a secret is anywhere in it, a copy with what is safe to show. */
export function withoutSecrets(cause: unknown, masker: Masker): unknown {
  if (!showsSecret(cause, masker)) return cause;
  const copy = new Error(masker.mask(messageOf(cause)));
  if (typeof cause !== "object") return copy;
  const error = cause as Partial<Error>;
  const fields = tryOrUndefined(() => ({ name: error.name, stack: error.stack, ...error }));
  for (const [key, value] of Object.entries(fields ?? {})) {
    if (value === undefined || showsSecret(key, masker)) continue;
    const safe = typeof value === "string"
      ? masker.mask(value)
      : showsSecret(value, masker)
      ? MASK
      : value;
    Object.defineProperty(copy, key, {
      value: safe,
      enumerable: key !== "stack" && key !== "name",
      writable: true,
    });
  }
  return copy;
}
