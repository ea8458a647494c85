// Turns what was typed into the value that `ask` gives.
import { ignore, isThenable } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { messageOf } from "../base/describe.ts";
import { QUESTION_CHECKS, type QuestionOptions } from "./dialogue.ts";
import { suggest } from "./suggest.ts";
import { displayed } from "./text.ts";

/** The options of `ask`. */
export interface AskOptions<T = string> extends QuestionOptions {
  /** The answer if none is given. Without one, an answer is required. */
  default?: T;
  /** The least number or date, or the least length of a string. */
  min?: number | Date;
  /** The greatest number or date, or the greatest length of a string. */
  max?: number | Date;
  /** A pattern for the text, the answers that are allowed, or a function that returns a complaint. */
  validate?: RegExp | readonly T[] | ((answer: T) => string | boolean | undefined | null | void);
  /** Whether the answer can have several lines. An empty line ends it. */
  multiline?: boolean;
}

export type AnswerType = "string" | "integer" | "number" | "date" | ((typed: string) => unknown);

const ISO_DATE = /^(\d{4}-\d\d-\d\d)([T ]([01]\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/;

function complain(reason: string): never {
  throw new TypeError(reason);
}

function toDate(typed: string): Date {
  const day = ISO_DATE.exec(typed)?.[1];
  if (!day) {
    const why = /^\d+[/.-]\d+[/.-]\d+$/.test(typed) ? "That date is ambiguous. " : "";
    complain(`${why}Write a date in ISO 8601, such as 2026-04-03`);
  }
  const date = new Date(typed.replace(" ", "T"));
  // The engines take 30 February for a day in March.
  return new Date(day).toJSON()?.startsWith(day) && date.toJSON()
    ? date
    : complain("There is no such date");
}

const CONVERTERS: Record<string, (typed: string) => unknown> = {
  string: (typed) => typed,
  integer: (typed) =>
    /^[+-]?\d+$/.test(typed) && Number.isSafeInteger(Number(typed))
      ? Number(typed)
      : complain("Give a whole number"),
  number: (typed) =>
    /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(typed) && Number.isFinite(Number(typed))
      ? Number(typed)
      : complain("Give a number, such as 1.5"),
  date: toDate,
};

const bound = is.where(
  "a number or a Date",
  (value) => (typeof value === "number" || value instanceof Date) && !Number.isNaN(Number(value)),
);

export const checkAsk: is.Check = is.shape({
  ...QUESTION_CHECKS,
  default: ignore,
  type: (value, name) =>
    typeof value === "function" || is.oneOf(Object.keys(CONVERTERS), "a function")(value, name),
  min: bound,
  max: bound,
  validate: is.where(
    "a RegExp, an array or a function",
    (value) => is.isA(value, "RegExp") || Array.isArray(value) || typeof value === "function",
  ),
  multiline: is.boolean,
});

export function shown(value: unknown): string {
  return value instanceof Date
    ? value.toISOString().replace("T00:00:00.000Z", "")
    : displayed(value);
}

/** macOS file names, for one, have `ü` as a `u` and a separate accent. */
export function isSameText(one: unknown, other: unknown): boolean {
  return typeof one === "string" && typeof other === "string" &&
    one.normalize() === other.normalize();
}

/** For an answer that is none of `allowed`. */
export function refuseChoice(typed: string, allowed: string[]): never {
  const [near] = suggest(typed, allowed);
  return complain(
    near
      ? `Did you mean "${near}"? Choose from: ${allowed.join(", ")}`
      : `Choose from: ${allowed.join(", ")}`,
  );
}

export function parseAnswer(
  raw: string,
  options: AskOptions<unknown> & { type?: AnswerType },
): unknown {
  const { type = "string", min, max, validate } = options;
  const spellings = [raw, raw.normalize("NFC"), raw.normalize("NFD")].map((each) => each.trim());
  // The answer stays as it was typed, unless only another spelling of its accents is allowed.
  const typed =
    spellings.find((each) =>
      is.isA(validate, "RegExp")
        ? each.search(validate) >= 0
        : Array.isArray(validate) && validate.includes(each)
    ) ?? spellings[0];
  if (typed === "") {
    return options.default !== undefined ? options.default : complain("An answer is required");
  }
  const answer = (typeof type === "function" ? type : CONVERTERS[type])(typed);
  const [size, unit] = typeof answer === "string"
    ? [[...answer.normalize()].length, " characters"]
    : [Number(answer), ""];
  if (min !== undefined && !(size >= Number(min))) {
    complain(`It must be at least ${shown(min)}${unit}`);
  }
  if (max !== undefined && !(size <= Number(max))) {
    complain(`It must be at most ${shown(max)}${unit}`);
  }
  if (typeof validate === "function") {
    const complaint = validate(answer);
    if (isThenable(complaint)) complain("validate must not be an async function");
    if (complaint === false || (complaint && complaint !== true)) {
      complain(complaint ? messageOf(complaint) : "That is not a valid answer");
    }
  } else if (is.isA(validate, "RegExp")) {
    if (typed.search(validate) < 0) complain(`It must match ${validate}`);
  } else if (
    validate &&
    !validate.some((each) => each === answer || (each instanceof Date && +each === Number(answer)))
  ) {
    refuseChoice(typed, validate.map(shown));
  }
  return answer;
}
