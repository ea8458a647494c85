// The words of a line that we run ourselves: text, values, variables and tildes.
import type * as Tree from "unbash";
import { shorten } from "../base/describe.ts";
import { runtime } from "../runtime/host.ts";
import type { Construct } from "./bashisms.ts";
import type { Line } from "./line.ts";
import { valuesOf } from "./template.ts";
import { argumentsOf, parameterOf, piecesOf } from "./words.ts";

/** A value counts as quoted text. */
export type Fragment = { text: string; quoted: boolean } | { variable: string; quoted: boolean };

/** Variables that a shell sets or obeys by itself. */
const SHELL_VARIABLES = /^(IFS|CDPATH|PS[124]|OPTIND|PPID|_)$/;
/** dash and libc differ from version to version in these. */
export const UNSURE_PATTERN = /\[[\^:.=]|\[[^\]]*\[[:.=]/;

/** How an error names a construct. */
export const NAMES: Partial<Record<Tree.SyntaxNode["type"], string>> = {
  If: "if",
  For: "for",
  While: "while or until",
  Case: "case",
  Subshell: "a subshell, ( )",
  BraceGroup: "a group, { }",
  Function: "a function",
  HereDoc: "a here-document, <<",
  CommandExpansion: "command substitution, $(...)",
  ArithmeticExpansion: "arithmetic, $((...))",
};

/** Thrown to leave the conversion. */
export interface Refusal {
  construct: Construct;
}

export function beyond(name: string, { pos }: { pos: number }): never {
  throw { construct: { name, at: pos } } satisfies Refusal;
}

export function checkVariable(name: string, node: { pos: number }): void {
  if (!/^[A-Za-z_]\w*$/.test(name) || SHELL_VARIABLES.test(name)) beyond(`$${name}`, node);
  if (!runtime.permits("env", name)) beyond(`$${name} without --allow-env`, node);
}

/** A tilde counts at the start, and in an assignment after each colon too. */
function withTildes(fragments: Fragment[], node: Tree.Word, inAssignment: boolean): Fragment[] {
  return fragments.flatMap((fragment, index) => {
    if (fragment.quoted || !("text" in fragment)) return fragment;
    return fragment.text.split(inAssignment ? /(?<=:)/ : /$^/).flatMap(
      (text, at, all): Fragment[] => {
        if (text[0] !== "~" || (at === 0 && index > 0)) return [{ text, quoted: false }];
        const alone = text === "~" && at === all.length - 1 && index === fragments.length - 1;
        if (!alone && !(inAssignment ? /^~[/:]/ : /^~\//).test(text)) {
          beyond("~ with a user's name", node);
        }
        checkVariable("HOME", node);
        return [{ variable: "~", quoted: true }, { text: text.slice(1), quoted: false }];
      },
    );
  });
}

/** An array of values gives several words. */
export function wordsOf(node: Tree.Word, line: Line, inAssignment = false): Fragment[][] {
  if (/\$\\\n/.test(node.text)) beyond("a line continuation after $", node);
  const pieces = piecesOf(node, line);
  if (pieces.length === 1 && "hole" in pieces[0]) {
    return argumentsOf(pieces, line)!.map((text) => [{ text, quoted: true }]);
  }
  const fragments = pieces.map((piece): Fragment => {
    const quoted = piece.quoting !== "bare";
    if ("text" in piece) return { text: piece.text, quoted };
    if ("hole" in piece) return { text: valuesOf(line, piece.hole)[0].text, quoted: true };
    const { part } = piece;
    const variable = parameterOf(part);
    if (variable === undefined || !/^\$(\w+|\{\w+\})$/.test(part.text)) {
      beyond(NAMES[part.type] ?? shorten(part.text, 40), part);
    }
    checkVariable(variable, part);
    return { variable, quoted };
  });
  const bare = fragments.map((each) => "text" in each && !each.quoted ? each.text : "x").join("");
  if (UNSURE_PATTERN.test(bare) && !inAssignment) beyond("[^ or a class in a pattern", node);
  if (/[*?]|\[.*\]/.test(bare) && !inAssignment && !runtime.permits("read")) {
    beyond("a pattern without --allow-read", node);
  }
  return [withTildes(fragments, node, inAssignment)];
}

export function textOf(word: Fragment[] | undefined): string | undefined {
  const known = word?.every((each) =>
    "text" in each && (each.quoted || !/[*?]|\[.*\]/.test(each.text))
  );
  return known ? word!.map((each) => (each as { text: string }).text).join("") : undefined;
}
