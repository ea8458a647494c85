import { isA, refuse } from "../base/checks.ts";
import { type Result, RunResult } from "../result/result.ts";
import { url } from "../runtime/builtins.ts";
import { Masker } from "../text/masker.ts";
import { Secret } from "../text/secret.ts";

/** What can stand as an argument. A URL gives its path or `href`, and a `Result` its `text()`. */
export type Value = string | number | bigint | URL | Result | Secret;

/** A value as the child gets it, and as people see it. */
export interface Word {
  text: string;
  shown: string;
  secrets: readonly string[];
}

export function toPath(path: string | URL): string {
  return typeof path === "string" ? path : url().fileURLToPath(path);
}

function plainText(value: unknown, name: string): string {
  if (typeof value === "string") return value;
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number" && !Number.isNaN(value)) return String(value);
  if (isA(value, "URL")) return value.protocol === "file:" ? toPath(value) : value.href;
  if (value instanceof RunResult) return RunResult.asArgument(value, name);
  if (value instanceof Secret) return value.reveal();
  return refuse(name, "a string, number, bigint, URL, Result or secret", value);
}

/** A number as `name` is its index in a command. */
export function toWord(value: unknown, name: string | number): Word {
  if (typeof name === "number") name = `Item ${name} of the command`;
  const text = plainText(value, name);
  if (text.includes("\0")) {
    throw new TypeError(`${name} holds a NUL, which no program can be given`);
  }
  let secrets: readonly string[] = [];
  if (value instanceof Secret) secrets = [text];
  if (value instanceof RunResult) secrets = RunResult.dataOf(value).masker.secrets;
  return { text, shown: new Masker(secrets).mask(text), secrets };
}
