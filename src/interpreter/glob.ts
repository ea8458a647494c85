// Pathname expansion as dash does it: by bytes, and sorted by bytes in any locale.
import { encode } from "../base/bytes.ts";
import { within } from "../program/lookup.ts";
import { fs } from "../runtime/builtins.ts";
import { statOrNothing, unlessMissing } from "../runtime/files.ts";
import { UNSURE_PATTERN } from "../shell/subset.ts";

const asBytes = (text: string): string =>
  Array.from(encode(text), (byte) => String.fromCharCode(byte)).join("");
const inRegExp = (char: string): string => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`;
const TOKEN = /\\[^]|\[!?\]?(?:\\[^]|[^\]\\])*\]|[^]/g;

function bracketSource(token: string): string {
  const negated = token[1] === "!";
  const members = token.slice(negated ? 2 : 1, -1).match(/\\?[^]/g) ?? [];
  let source = "";
  for (let at = 0; at < members.length; at++) {
    const low = members[at].at(-1)!;
    const high = members[at + 1] === "-" && at + 2 < members.length
      ? members[at += 2].at(-1)!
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

/** With a wildcard before each piece, backtracking would take exponential time, so this has none. */
function matches(tokens: (RegExp | "*")[], name: string): boolean {
  let [at, index, star, resume] = [0, 0, -1, 0];
  while (at < name.length) {
    const token = tokens[index];
    if (token === "*") [star, resume] = [index++, at];
    else if (token?.test(name[at])) [index, at] = [index + 1, at + 1];
    else if (star < 0) return false;
    else [index, at] = [star + 1, ++resume];
  }
  return tokens.slice(index).every((token) => token === "*");
}

function namesMatching(segment: string, folder: string): string[] {
  const tokens = tokensOf(asBytes(segment));
  const tests = tokens.map((token) =>
    token === "*" ? token : new RegExp(
      token === "?" ? "[^]" : isWild(token) ? bracketSource(token) : inRegExp(token.at(-1)!),
    )
  );
  const listed = unlessMissing(() => [".", "..", ...fs().readdirSync(folder)]) ?? [];
  const visible = listed.filter((name) => name[0] !== "." || /^\\?\./.test(segment));
  // Deno leaves such a name out of its listing, and the others decode it with U+FFFD.
  const broken = visible.find((name) =>
    name.includes("\uFFFD") && !unlessMissing(() => fs().lstatSync(`${folder}/${name}`))
  );
  if (broken) {
    throw new Error(`a file name in ${folder} is not UTF-8, so a pattern needs a shell there`);
  }
  return visible.filter((name) => matches(tests, asBytes(name)));
}

/** The paths that match. In `pattern`, a backslash makes the next character literal. */
export function glob(pattern: string, cwd: string): string[] {
  const segments = pattern.replace(/\\([^])/g, (all, char) => char === "/" ? char : all).split("/");
  if (!segments.some((segment) => tokensOf(segment).some(isWild))) return [];
  if (UNSURE_PATTERN.test(pattern.replace(/\\[^]/g, "x"))) {
    throw new Error("a pattern with [^ or a class needs a shell");
  }
  let paths = [""];
  for (const [index, segment] of segments.entries()) {
    const slash = index < segments.length - 1 ? "/" : "";
    const wild = tokensOf(segment).some(isWild);
    paths = paths.flatMap((before) => {
      const names = wild
        ? namesMatching(segment, within(cwd, before || "."))
        : [segment.replace(/\\([^])/g, "$1")];
      return names.map((name) => before + name + slash);
    });
  }
  const exists = (file: string): boolean => {
    const whole = within(cwd, file);
    return file.endsWith("/")
      ? statOrNothing(whole)?.isDirectory() === true
      : unlessMissing(() => fs().lstatSync(whole)) !== undefined;
  };
  return paths.filter(exists).map((file) => [asBytes(file), file]).sort(([a], [b]) =>
    a < b ? -1 : 1
  ).map(([, file]) => file);
}
