import { toWord, type Value, type Word } from "../options/value.ts";
import { guardedLine } from "../shell/guards.ts";
import type { Filling } from "../shell/line.ts";
import { HOLE } from "../shell/scan.ts";
import { Command, fromForm, toForm } from "./command.ts";

/** What a template takes: a value, a nested `sh` (spliced as code), or an array of those. */
export type TemplateValue = Value | Command | readonly (Value | Command)[];

export function isTemplate(value: unknown): value is TemplateStringsArray {
  return Array.isArray(value) && "raw" in value;
}

/** Some versions of Bun, and some bundlers, turn non-ASCII text in `raw` into escapes. */
const rawIsEscaped = String.raw`é`.length > 1;

/** The raw text, less the two escapes that only JavaScript needs. */
function fixedText(raw: string): string {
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
  const fillings: Filling[] = [];

  const place = (value: unknown, name: string): string => {
    if (value instanceof Command) {
      const form = toForm(value);
      if (!("line" in form)) {
        throw new TypeError(`${name} is a command, but only sh\`...\` can be nested`);
      }
      for (const filling of form.line.fillings) fillings.push(filling);
      return form.line.text;
    }
    if (Array.isArray(value) && value.some((item) => item instanceof Command)) {
      return Array.from(value, (item) => place(item, name)).join(" ");
    }
    const toItem = (item: unknown): Word => toWord(item, `An item in ${name.toLowerCase()}`);
    fillings.push(Array.isArray(value) ? Array.from(value, toItem) : toWord(value, name));
    return HOLE;
  };

  const text = strings.raw.map((raw, index) =>
    (index > 0 ? place(values[index - 1], `Value ${index} of the template`) : "") + fixedText(raw)
  ).join("");
  return fromForm({ line: guardedLine(text, fillings) });
}
