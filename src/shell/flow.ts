// Follows values through a line's variables. It ignores the order of commands, and so sees every
// way that a value can take, and some that it cannot.
import type * as Tree from "unbash";
import { cached } from "../base/lazily.ts";
import { type LineText, valuesOf } from "./template.ts";
import { parameterOf, type Piece, piecesOf, walk } from "./words.ts";

/** Where a piece of text comes from. `"anywhere"` is input, a file's name or a command's output. */
export type Origin = { hole: number } | { text: string } | { variable: string } | {
  output: Origin[];
} | "anywhere";

/** All the positional parameters count as this one variable. */
export const PARAMETERS = "@";

/** What is assigned to this may be in every variable. */
export const ANY_VARIABLE = "*";

/** What the line writes to files and pipes counts as this variable, which `cat` and `<` read. */
export const WRITTEN = ">";

/** Variables that the shell fills with arguments, input or paths. */
const SET_BY_SHELL = /^(_|_rw.*|BASH.*|REPLY|OPTARG|MAPFILE|PWD|OLDPWD|DIRSTACK|COMPREPLY)$/;

export interface Reach {
  holes: Set<number>;
  variables: Set<string>;
  texts: string[];
  /** Whether any value at all could get there, in a form that cannot be seen. */
  anyValueMayReach: boolean;
  readsOutput: boolean;
}

export interface Flow {
  assign(name: string, origins: Origin[]): void;
  /** What the line itself assigns to a variable. */
  assigned(name: string): Origin[];
  /** With `evaluated`, a name in the text is read as a variable. `skip` is one that is not followed. */
  reach(
    origins: Origin[],
    how?: { evaluated?: boolean; intoOutput?: boolean; skip?: string },
  ): Reach;
}

export function variableOrigin(name: string): Origin {
  return { variable: /^[\d@*]/.test(name) ? PARAMETERS : name };
}

/** Each value and variable within a construct. */
function originsWithin(root: Tree.SyntaxNode, source: LineText): Origin[] {
  const origins: Origin[] = [];
  walk(root, (node) => {
    const name = parameterOf(node);
    if (name !== undefined) origins.push(variableOrigin(name));
    if (node.type === "Command" && node.name) origins.push({ variable: `${node.name.value}()` });
    const reads = node.type === "Command"
      ? /^(cat|head|tail)$/.test(node.name?.value ?? "")
      : node.type === "Redirect" && node.operator === "<";
    if (reads) origins.push({ variable: WRITTEN });
    if (node.type !== "Word" && node.type !== "HereDocBody") return;
    for (const piece of piecesOf(node, source)) if ("hole" in piece) origins.push(piece);
  });
  return origins;
}

export function originsOf(pieces: Piece[], source: LineText): Origin[] {
  return pieces.flatMap((piece): Origin[] => {
    if ("hole" in piece) return [piece];
    // The parser takes a `$` before a line continuation for text.
    if ("text" in piece) {
      return piece.quoting === "bare" && /[*?$]/.test(piece.text)
        ? [piece, { output: [] }]
        : [piece];
    }
    const { part } = piece;
    if (part.type === "SimpleExpansion") return [variableOrigin(parameterOf(part)!)];
    if (part.type === "ArithmeticExpansion") return [];
    if (part.type !== "ParameterExpansion") return [{ output: originsWithin(part, source) }];
    if (part.prefix === "#") return [];
    const hidden = part.prefix === "!" || /\$\(|`|@[EP]/.test(part.text);
    return [
      ...originsWithin(part, source),
      ...part.operation ? [{ text: part.text }] : [],
      ...hidden ? ["anywhere" as const] : [],
    ];
  });
}

/** For text that is evaluated as it stands, such as `n + $1`. */
export function originsOfArithmetic(text: string): Origin[] {
  const origins: Origin[] = [{ text: text.replace(/\$\{#\w+(\[[@*]\])?\}/g, "0") }];
  if (/\$\{?[\d@*]/.test(text)) origins.push({ variable: PARAMETERS });
  return /\$(\((?!\()|\{!)|`/.test(text.replaceAll("\\\n", ""))
    ? [...origins, "anywhere"]
    : origins;
}

export function flowIn(source: LineText): Flow {
  const variables = new Map<string, Origin[][]>();
  return {
    assign: (name, origins) => cached(variables, name, () => []).push(origins),
    assigned: (name) => variables.get(name)?.flat() ?? [],
    reach(origins, { evaluated = false, intoOutput = false, skip } = {}): Reach {
      const reach: Reach = {
        holes: new Set(),
        variables: new Set(),
        texts: [],
        anyValueMayReach: false,
        readsOutput: false,
      };
      const lists = [origins];
      const read = (text: string): void => {
        reach.texts.push(text);
        if (evaluated) lists.push((text.match(/[A-Za-z_]\w*/g) ?? []).map(variableOrigin));
      };
      for (const list of lists) {
        for (const origin of list) {
          if (origin === "anywhere") reach.anyValueMayReach = true;
          else if ("text" in origin) read(origin.text);
          else if ("output" in origin) {
            reach.readsOutput = true;
            if (intoOutput) lists.push(origin.output);
            else reach.anyValueMayReach = true;
          } else if ("hole" in origin) {
            if (!reach.holes.has(origin.hole)) {
              valuesOf(source, origin.hole).forEach(({ text }) => read(text));
            }
            reach.holes.add(origin.hole);
          } else if (!reach.variables.has(origin.variable) && origin.variable !== skip) {
            reach.variables.add(origin.variable);
            reach.anyValueMayReach ||= SET_BY_SHELL.test(origin.variable);
            if (variables.has(ANY_VARIABLE)) lists.push([{ variable: ANY_VARIABLE }]);
            for (const each of variables.get(origin.variable) ?? []) lists.push(each);
          }
        }
      }
      return reach;
    },
  };
}
