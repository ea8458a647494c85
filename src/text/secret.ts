import { refuse } from "../base/checks.ts";
import { markAsOurs } from "../base/copies.ts";
import { censorWith } from "../base/describe.ts";
import { rememberSecret } from "./known_secrets.ts";
import { MASK, maskKnown } from "./masker.ts";

export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

/** Kept apart from the objects, where no inspector or serialiser can find them. */
const texts = new WeakMap<Secret, string>();
const parts = new WeakMap<Secret, Secret[]>();

function refuseAsText(): never {
  throw new TypeError(
    "A secret cannot be turned into text or JSON. Pass the secret itself, join it to other text with " +
      "the tag, as in secret`user:${password}`, or take its real text with reveal()",
  );
}

/** Text that a command gets, and that logs and errors show as `***`. Made by {@linkcode secret}. */
export class Secret {
  /** Tells a secret from other objects, for the type checker too. */
  get [Symbol.toStringTag](): "Secret" {
    return "Secret";
  }

  /** The real text, for a file or a request. Logs and errors still mask it. */
  reveal(): string {
    return texts.get(this)!;
  }

  /** Throws, so that a mask is never sent in place of the secret. */
  toString(): never {
    return refuseAsText();
  }

  /** Throws too. */
  toJSON(): never {
    return refuseAsText();
  }
}

markAsOurs(Secret);
Reflect.set(Secret.prototype, INSPECT, () => MASK);

/**
 * Marks text as secret. It works as an argument, a template value, an `env` value, `input` and a
 * reply to a prompt.
 */
export function secret(value: string): Secret;
/** As a tag, joins text and secrets into one secret: `` secret`db://admin:${password}@host` ``. */
export function secret(
  strings: TemplateStringsArray,
  ...values: (Secret | string | number | bigint)[]
): Secret;
export function secret(first: unknown, ...values: unknown[]): Secret {
  const text = Array.isArray(first) && "raw" in first ? joined(first, values) : first;
  if (typeof text !== "string") refuse("A secret", "a string", text);
  const made = new Secret();
  texts.set(made, text);
  // A program may print the password of a URL alone, so the parts stay masked as long as the whole.
  parts.set(made, values.filter((value) => value instanceof Secret));
  rememberSecret(text, made);
  censorWith(maskKnown);
  return made;
}

function joined(strings: (string | undefined)[], values: unknown[]): string {
  return strings.map((fixed, index) => {
    // JavaScript gives a tag `undefined` for text with a bad escape, such as the \u of C:\users.
    if (fixed === undefined) throw new SyntaxError("The secret's template has a bad escape");
    if (index === 0) return fixed;
    const value = values[index - 1];
    if (value instanceof Secret) return value.reveal() + fixed;
    if (!["string", "number", "bigint"].includes(typeof value) || Number.isNaN(value)) {
      refuse(`Value ${index} of the secret`, "a string, a number or a secret", value);
    }
    return `${value}${fixed}`;
  }).join("");
}
