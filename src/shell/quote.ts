import { encode } from "../base/bytes.ts";
import { toWord, type Value } from "../options/value.ts";
import { rememberSecret } from "../text/known_secrets.ts";
import { MASK, maskKnown } from "../text/masker.ts";

/** Words that are syntax at the start of a command in sh, bash or ksh. */
export const RESERVED_WORDS: ReadonlySet<string> = new Set(
  ("! { } [[ ]] case coproc do done elif else esac fi for function if in namespace select " +
    "then time until while").split(" "),
);

export function singleQuoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Quotes text that is not a command's first word. */
export function quoteArgument(text: string): string {
  // zsh expands a leading "=".
  return /^(?!=)[\w@%+=:,./-]+$/.test(text) ? text : singleQuoted(text);
}

/** Quotes text so that it is one literal word in any position. */
export function quoteWord(text: string): string {
  const syntax = RESERVED_WORDS.has(text) || /^(%|[A-Za-z_]\w*\+?=)/.test(text);
  return syntax ? singleQuoted(text) : quoteArgument(text);
}

export function quoteArgv(argv: readonly string[]): string {
  return argv.map((text, index) => index === 0 ? quoteWord(text) : quoteArgument(text)).join(" ");
}

/**
 * Returns one POSIX shell word, for text that another shell will parse.
 *
 * ```ts
 * import { quote } from "@runwell/runwell";
 *
 * const crontabLine = `0 3 * * * backup ${quote("/srv/my files")}`;
 * ```
 */
export function quote(value: Value): string {
  const word = toWord(value, "The value to quote");
  // The result is plain text, whose end of life cannot be seen.
  for (const secret of word.secrets) rememberSecret(secret);
  const quoted = quoteWord(word.text);
  // Each level of quoting spells a secret's apostrophes anew, and the masker knows only two.
  const masks = (text: string): number => text.split(MASK).length;
  if (masks(maskKnown(quoted)) < masks(word.shown)) rememberSecret(quoted);
  return quoted;
}

/**
 * Text as a format for printf, in one line that means the same within single quotes to sh, fish and
 * tcsh. fish reads `\\` and `\'` there, and tcsh reads `!` and stops at a line end.
 */
export function asPrintfFormat(text: string): string {
  return text.replace(
    /^[- ]| $|[^ -~]+|['\\!%]/g,
    (part) => Array.from(encode(part), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join(""),
  );
}
