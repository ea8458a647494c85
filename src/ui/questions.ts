// The four kinds of question.
import { ignore } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { messageOf } from "../base/describe.ts";
import { withoutEscapes } from "../text/escapes.ts";
import { type Secret, secret } from "../text/secret.ts";
import {
  type AskOptions,
  checkAsk,
  isSameText,
  parseAnswer,
  refuseChoice,
  shown,
} from "./answers.ts";
import { put, QUESTION_CHECKS, type QuestionOptions } from "./dialogue.ts";
import { displayed } from "./text.ts";

/** One of the things to `select` from. */
export type Choice<T> = (T & string) | { value: T; label?: string };

/** A `validate` for clack. It keeps the answer, so that a user's function is called once only. */
function keeping<T>(
  parse: (typed: string) => T,
): { validate(typed?: string): string | undefined; take(outcome: unknown): T | symbol } {
  let answer: T;
  return {
    validate(typed = ""): string | undefined {
      try {
        answer = parse(typed);
      } catch (error) {
        return displayed(messageOf(error)) || "That is not a valid answer";
      }
    },
    take: (outcome) => typeof outcome === "symbol" ? outcome : answer,
  };
}

/** Asks for text, which is trimmed. */
export function ask(
  question: string,
  options?: AskOptions<string> & { type?: "string" },
): Promise<string>;
/** Asks for a number. */
export function ask(
  question: string,
  options: AskOptions<number> & { type: "integer" | "number" },
): Promise<number>;
/** Asks for a date in ISO 8601. */
export function ask(question: string, options: AskOptions<Date> & { type: "date" }): Promise<Date>;
/** Asks for what `type` makes of the text. What that throws is shown as the reason to ask again. */
export function ask<T>(
  question: string,
  options: AskOptions<T> & { type: (typed: string) => T },
): Promise<T>;
export async function ask(text: string, given: object = {}): Promise<unknown> {
  checkAsk(given, "");
  const options = given as AskOptions<unknown>;
  const { multiline, default: fallback } = options;
  const parse = (typed: string): unknown => parseAnswer(typed, options);
  const { validate, take } = keeping(parse);
  const hint = fallback === undefined ? "" : ` (${shown(fallback)})`;
  return await put({
    text,
    parse,
    fallback,
    shownFallback: fallback === undefined ? "" : shown(fallback),
    isText: true,
    multiline,
    draw(clack, common): Promise<unknown> {
      const settings = { ...common, message: common.message + hint, validate };
      return (multiline ? clack.multiline : clack.text)(settings).then(take);
    },
  }, options);
}

const checkConfirm = is.shape({ ...QUESTION_CHECKS, default: is.boolean });

/** Asks for yes or no. */
export async function confirm(
  question: string,
  options: QuestionOptions & { default?: boolean } = {},
): Promise<boolean> {
  checkConfirm(options, "");
  const { default: fallback } = options;
  return await put<boolean>({
    text: question,
    fallback,
    shownFallback: fallback ? "yes" : "no",
    parse(typed): boolean {
      const word = typed.trim().toLowerCase();
      if (/^(y|yes|n|no)$/.test(word)) return word.startsWith("y");
      if (word === "" && fallback !== undefined) return fallback;
      throw new TypeError("Answer yes or no");
    },
    draw: (clack, common) => clack.confirm({ ...common, initialValue: fallback ?? false }),
  }, options);
}

const checkPassword = is.shape({
  ...QUESTION_CHECKS,
  mask: is.where("a string", (value) => typeof value === "string"),
});

/** Asks for a secret. Each key is shown as `mask`, which can be empty. */
export async function password(
  question: string,
  options: QuestionOptions & { mask?: string } = {},
): Promise<Secret> {
  checkPassword(options, "");
  const parse = (typed: string): Secret => {
    if (typed === "") throw new TypeError("An answer is required");
    return secret(typed);
  };
  const { validate, take } = keeping(parse);
  return await put({
    text: question,
    parse,
    fallback: undefined,
    hidden: true,
    isText: true,
    draw: (clack, common) => clack.password({ ...common, mask: options.mask, validate }).then(take),
  }, options);
}

const checkSelect = is.shape({ ...QUESTION_CHECKS, default: ignore, multiple: is.boolean });

/** Asks for one of the choices. Off a terminal, the answer is its label or value. */
export function select<const T = string>(
  question: string,
  choices: readonly Choice<T>[],
  options?: QuestionOptions & { default?: NoInfer<T>; multiple?: false },
): Promise<T>;
/** Asks for any of the choices. Off a terminal, the answer has commas between them. */
export function select<const T = string>(
  question: string,
  choices: readonly Choice<T>[],
  options: QuestionOptions & { default?: readonly NoInfer<T>[]; multiple: true },
): Promise<T[]>;
export async function select(
  text: string,
  choices: readonly Choice<unknown>[],
  options: QuestionOptions & { default?: unknown; multiple?: boolean } = {},
): Promise<unknown> {
  checkSelect(options, "");
  if (!Array.isArray(choices) || choices.length === 0) {
    is.refuse("The choices", "an array that is not empty", choices);
  }
  const items = choices.map((choice, index) => {
    const item = typeof choice === "string" ? { value: choice } : choice;
    if (!is.isRecord(item) || !("value" in item)) {
      is.refuse(`Choice ${index}`, "a string or { value, label }", choice);
    }
    return {
      value: item.value,
      label: displayed((item as { label?: string }).label ?? item.value),
    };
  });
  const { multiple, default: fallback } = options;
  if (multiple && fallback !== undefined && !Array.isArray(fallback)) {
    is.refuse("default", "an array", fallback);
  }
  const chosen = (fallback === undefined ? [] : multiple ? fallback as unknown[] : [fallback]).map(
    (value) => {
      const index = items.findIndex((item) => item.value === value);
      return index >= 0 ? index : is.refuse("default", "one of the choices", value);
    },
  );
  const labels = items.map(({ label }) => withoutEscapes(label));
  const find = (typed: string): (typeof items)[number] | undefined =>
    items.find((_, index) => labels[index] === typed) ??
      items.find((_, index) => isSameText(labels[index], typed)) ??
      items.find(({ value }) => typeof value !== "object" && isSameText(String(value), typed));
  const named = (typed: string): unknown =>
    (find(typed.trim()) ?? refuseChoice(typed, labels)).value;
  const drawn = items.map(({ label }, value) => ({ value, label }));
  return await put<unknown>({
    text,
    fallback,
    shownFallback: chosen.map((index) => items[index].label).join(", ") || "none",
    parse(typed): unknown {
      if (typed.trim() === "" && fallback !== undefined) return fallback;
      return !multiple
        ? named(typed)
        : (find(typed.trim()) ? [typed] : typed.split(",")).map(named);
    },
    async draw(clack, common): Promise<unknown> {
      const picked = multiple
        ? await clack.multiselect({
          ...common,
          options: drawn,
          initialValues: chosen,
          required: fallback === undefined,
        })
        : await clack.select({ ...common, options: drawn, initialValue: chosen[0] });
      if (typeof picked === "symbol") return picked;
      return typeof picked === "number"
        ? items[picked].value
        : items.filter((_, index) => picked.includes(index)).map(({ value }) => value);
    },
  }, options);
}
