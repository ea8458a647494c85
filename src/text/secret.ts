import { refuse } from "../base/checks.ts";
import { censorWith } from "../base/describe.ts";
import { rememberSecret } from "./known_secrets.ts";
import { MASK, maskKnown } from "./masker.ts";

export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

/** Kept apart from the objects, where no inspector or serialiser can find them. */
const texts = new WeakMap<Secret, string>();

/** Text that a command gets, and that logs and errors show as `***`. Made by {@linkcode secret}. */
export class Secret {
  /** Tells a secret from other objects, for the type checker too. */
  get [Symbol.toStringTag](): "Secret" {
    return "Secret";
  }

  /** Gives `***`. */
  toString(): string {
    return MASK;
  }

  /** Gives `***`. */
  toJSON(): string {
    return MASK;
  }
}

Reflect.set(Secret.prototype, INSPECT, () => MASK);

/**
 * Marks text as secret. It works as an argument, a template value, an `env` value, `input` and a
 * reply to a prompt.
 */
export function secret(value: string): Secret {
  if (typeof value !== "string") refuse("A secret", "a string", value);
  const made = new Secret();
  texts.set(made, value);
  rememberSecret(value, made);
  censorWith(maskKnown);
  return made;
}

export function reveal(value: Secret): string {
  return texts.get(value)!;
}
