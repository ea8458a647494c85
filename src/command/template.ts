import { refuse } from "../base/checks.ts";
import { toWord, type Value, type Word } from "../options/value.ts";
import { lineOf } from "../shell/line.ts";
import { checkLength, HOLE, type Template, templateOf } from "../shell/template.ts";
import { Command, fromForm, toForm } from "./command.ts";

/** What a template takes: a value, a nested `sh` (spliced as code), or an array of those. */
export type TemplateValue = Value | Command | readonly (Value | Command)[];

export function isTemplate(value: unknown): value is TemplateStringsArray {
  return Array.isArray(value) && "raw" in value;
}

/** Checking each link of a long chain of templates would take quadratic time. A run checks it all. */
const LONGEST_CHECKED_AT_ONCE = 500;

/** Some versions of Bun, and some bundlers, turn non-ASCII text in `raw` into escapes. */
const rawIsEscaped = String.raw`é`.length > 1;

/** The raw text, less the two escapes that only JavaScript needs. */
function withoutJsEscapes(raw: string): string {
  if (raw.includes(HOLE)) throw new TypeError("The command line holds a NUL");
  return raw.replace(/\\(?:\\|(`|\$\{)|u\{(\w+)\}|u([\dA-Fa-f]{4}))/g, (all, kept, long, short) => {
    const point = rawIsEscaped ? parseInt(long ?? short, 16) : NaN;
    return kept ?? (point > 0x7f ? String.fromCodePoint(point) : all);
  });
}

/**
 * A command line whose interpolated values are data, wherever they stand.
 *
 * ```ts
 * import { run, sh } from "@runwell/runwell";
 *
 * const name = "it's $(not) code";
 * await run(sh`printf '%s\n' ${name} | wc -c`);
 * ```
 */
export function sh(strings: TemplateStringsArray, ...values: TemplateValue[]): Command {
  if (!isTemplate(strings)) throw new TypeError("sh is a template tag: write sh`...`");
  checkLength(strings.raw.reduce((sum, { length }) => sum + length, 0));
  const partsOf = (value: unknown, name: string): Template["parts"] => {
    if (value === false || value === undefined || value === null) {
      refuse(name, 'a value, or [] for none, as in ${verbose ? "-v" : []}', value);
    }
    if (value instanceof Command) {
      const form = toForm(value);
      if ("template" in form) return [form.template];
      throw new TypeError(`${name} is a command, but only sh\`...\` can be nested`);
    }
    if (Array.isArray(value) && value.some((item) => item instanceof Command)) {
      return Array.from(value, (item) => [" ", ...partsOf(item, name)]).flat().slice(1);
    }
    const toItem = (item: unknown): Word => toWord(item, `An item in ${name.toLowerCase()}`);
    return [{ filling: Array.isArray(value) ? Array.from(value, toItem) : toWord(value, name) }];
  };
  const template = templateOf(strings.raw.flatMap((raw, index) => [
    ...index > 0 ? partsOf(values[index - 1], `Value ${index} of the template`) : [],
    withoutJsEscapes(raw),
  ]));
  const isChain = template.length > LONGEST_CHECKED_AT_ONCE &&
    values.flat().some((value) => value instanceof Command);
  try {
    if (values.length > 0 && !isChain) lineOf(template).places();
  } catch (error) {
    // It may be a part of a line, such as `then echo ${v}`. A run checks the whole.
    if (!(error instanceof SyntaxError)) throw error;
  }
  return fromForm({ template });
}
