// Pathname expansion as bash 5.2 does it.
import { encode } from "../../base/bytes.ts";
import { fs } from "../../runtime/builtins.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { statOrNothing, unlessMissing } from "../../runtime/files.ts";
import { os } from "../../runtime/os/rules.ts";
import { UNSURE_PATTERN } from "../../shell/subset.ts";
import { type State, valueOf } from "./state.ts";

export interface Locale {
  /** Whether `?` matches a character, and not a byte. */
  isUnicode: boolean;
  compare(a: string, b: string): number;
}

export function localeOf(state: State): Locale {
  const [characters, order] = ["LC_CTYPE", "LC_COLLATE"].map((name) =>
    valueOf(state, "LC_ALL") || valueOf(state, name) || valueOf(state, "LANG") || "C"
  );
  const language = /^[a-z]{2,3}_[A-Z]{2}/.exec(order)?.[0].replace("_", "-");
  return {
    isUnicode: !os.hasShell || /utf-?8/i.test(characters),
    compare: language
      ? new Intl.Collator(language).compare
      : (a, b) => asBytes(a) < asBytes(b) ? -1 : 1,
  };
}

const asBytes = (text: string): string =>
  Array.from(encode(text), (byte) => String.fromCharCode(byte)).join("");
const inRegExp = (char: string): string => `\\u{${char.codePointAt(0)!.toString(16)}}`;
const lastOf = (token: string): string => [...token].at(-1)!;
const TOKEN = /\\[^]|\[!?\]?(?:\\[^]|[^\]\\])*\]|[^]/gu;

function bracketSource(token: string): string {
  const negated = token[1] === "!";
  const members = token.slice(negated ? 2 : 1, -1).match(/\\?[^]/gu) ?? [];
  let source = "";
  for (let at = 0; at < members.length; at++) {
    const low = lastOf(members[at]);
    const high = members[at + 1] === "-" && at + 2 < members.length
      ? lastOf(members[at += 2])
      : low;
    if (low <= high) source += `${inRegExp(low)}-${inRegExp(high)}`;
  }
  return `[${negated ? "^" : ""}${source}]`;
}

/** A bracket with no member, as in `[]` or `[!]`, is text. */
function tokensOf(pattern: string): string[] {
  return (pattern.match(TOKEN) ?? []).flatMap((token) =>
    /^\[!?\]$/.test(token) ? [...token] : token
  );
}

const isWild = (token: string): boolean =>
  token === "*" || token === "?" || (token.length > 2 && token[0] === "[");

type Test = RegExp | "*";

function testsOf(pattern: string): Test[] {
  return tokensOf(pattern).map((token) => {
    if (token === "*") return token;
    if (token === "?") return /[^]/;
    return new RegExp(isWild(token) ? bracketSource(token) : inRegExp(lastOf(token)), "u");
  });
}

/** The lengths of the starts of `text` that match. Backtracking could take exponential time. */
function matchingLengths(tests: Test[], text: string[]): number[] {
  const lengths: number[] = [];
  let places = new Set([0]);
  for (let at = 0; at <= text.length && places.size > 0; at++) {
    const next = new Set<number>();
    for (const place of places) {
      const test = tests[place];
      if (test === undefined) lengths.push(at);
      else if (test === "*") {
        places.add(place + 1);
        next.add(place);
      } else if (test.test(text[at])) next.add(place + 1);
    }
    places = next;
  }
  return lengths;
}

function checkSure(pattern: string): void {
  if (UNSURE_PATTERN.test(pattern.replace(/\\[^]/g, "x"))) {
    throw new Error("a pattern with [^ or a class needs a shell");
  }
}

/** For `${name#pattern}`, and the operators `##`, `%` and `%%`. */
export function withoutMatch(text: string, pattern: string, operator: string): string {
  checkSure(pattern);
  // bash takes a byte or a character for these, by its locale.
  if (
    /\P{ASCII}/u.test(text) && tokensOf(pattern).some((token) => token !== "*" && isWild(token))
  ) {
    throw new Error("removing ? or [...] from text that is not ASCII needs a shell");
  }
  const [tests, characters] = [testsOf(pattern), [...text]];
  const atEnd = operator[0] === "%";
  const lengths = atEnd
    ? matchingLengths(tests.reverse(), characters.toReversed())
    : matchingLengths(tests, characters);
  const length = lengths.at(operator.length === 1 ? 0 : -1) ?? 0;
  return (atEnd ? characters.slice(0, characters.length - length) : characters.slice(length)).join(
    "",
  );
}

function namesMatching(segment: string, folder: string, { isUnicode }: Locale): string[] {
  const unitsOf = (text: string): string => isUnicode ? text : asBytes(text);
  const tests = testsOf(unitsOf(segment));
  const listed = unlessMissing(() => fs().readdirSync(folder)) ?? [];
  const visible = listed.filter((name) => name[0] !== "." || /^\\?\./.test(segment));
  // Deno leaves such a name out of its listing, and the others decode it with U+FFFD.
  const broken = visible.find((name) =>
    name.includes("\uFFFD") && !unlessMissing(() => fs().lstatSync(`${folder}/${name}`))
  );
  if (broken) {
    throw new Error(`a file name in ${folder} is not UTF-8, so a pattern needs a shell there`);
  }
  return visible.filter((name) => {
    const units = [...unitsOf(name)];
    return matchingLengths(tests, units).includes(units.length);
  });
}

/** The paths that match. In `pattern`, a backslash makes the next character literal. */
export function glob(pattern: string, cwd: string, locale: Locale): string[] {
  const segments = pattern.replace(/\\([^])/g, (all, char) => char === "/" ? char : all).split("/");
  if (!segments.some((segment) => tokensOf(segment).some(isWild))) return [];
  checkSure(pattern);
  let paths = [""];
  for (const [index, segment] of segments.entries()) {
    const slash = index < segments.length - 1 ? "/" : "";
    const wild = tokensOf(segment).some(isWild);
    paths = paths.flatMap((before) => {
      const names = wild
        ? namesMatching(segment, pathFrom(cwd, before || "."), locale)
        : [segment.replace(/\\([^])/g, "$1")];
      return names.map((name) => before + name + slash);
    });
  }
  const exists = (file: string): boolean => {
    const whole = pathFrom(cwd, file);
    return file.endsWith("/")
      ? statOrNothing(whole)?.isDirectory() === true
      : unlessMissing(() => fs().lstatSync(whole)) !== undefined;
  };
  return paths.filter(exists).sort(locale.compare);
}
