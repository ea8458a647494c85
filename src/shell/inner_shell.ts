// Finds a value that a line hands to another shell as code, by `-c` or at that shell's stdin.
import type * as Tree from "unbash";
import { type Flow, originsOf } from "./flow.ts";
import type { PlainWord } from "./plain.ts";
import type { LineText } from "./template.ts";
import { argumentsOf, fixedText, type Piece, piecesOf, walk } from "./words.ts";

const IN_ARGUMENT =
  "A value stands in the code of sh -c or bash -c, and that shell will run it as code. " +
  "Pass it as an argument: sh -c 'echo \"$1\"' sh ${value}";
const AT_STDIN = "A value stands in the input of sh or bash, and that shell will run it as code. " +
  "Pass it as an argument: echo 'echo \"$1\"' | sh -s -- ${value}";

/** A simple command's words, and the text of its here-documents and here-strings. */
interface Stage {
  words: Piece[][];
  documents: Piece[];
}

/** Where a command has a shell read its code, also behind another such as `sudo` or `xargs`. */
function codeForShell({ words }: Stage, source: LineText): Piece[] | "stdin" | undefined {
  const texts = words.map((pieces) => argumentsOf(pieces, source)?.join(" ") ?? "$");
  for (let at = 0; at < texts.length;) {
    if (/(^|\/)(echo|printf|[efp]?grep|rg|tee)$/.test(texts[at])) break;
    // In `chsh -s /bin/bash`, the shell is only named.
    const isOnlyNamed = /^(-s|--shell)$/.test(texts[at - 1] ?? "");
    if (!/(^|\/)(ba|da|z)?sh(\.exe)?$/.test(texts[at++])) continue;
    let flags = "";
    for (; /^[-+]/.test(texts[at] ?? ""); at++) {
      if (/^-\w/.test(texts[at])) flags += texts[at];
      if (/^([-+]\w*[oO]|--rcfile$|--init-file$)/.test(texts[at])) at++;
    }
    if (flags.includes("c")) return words[at];
    if (!isOnlyNamed && (flags.includes("s") || at >= texts.length)) return "stdin";
  }
  return undefined;
}

/** What a stage is known to print of its own text. */
function printedBy({ words: [name = [], ...args], documents }: Stage): Piece[] {
  const program = fixedText(name) ?? "";
  if (/^(echo|printf)$/.test(program)) return args.flat();
  return program === "cat" ? documents : [];
}

/** `holdsValue` tells whether a value can be in that text. */
function warningsFor(
  pipelines: Stage[][],
  source: LineText,
  holdsValue: (pieces: Piece[]) => boolean,
): string[] {
  const [inArguments, atStdin]: Piece[][][] = [[], []];
  for (const stages of pipelines) {
    stages.forEach((stage, index) => {
      const code = codeForShell(stage, source);
      if (code !== "stdin") inArguments.push(code ?? []);
      else atStdin.push(stage.documents, index > 0 ? printedBy(stages[index - 1]) : []);
    });
  }
  return [
    ...holdsValue(inArguments.flat()) ? [IN_ARGUMENT] : [],
    ...holdsValue(atStdin.flat()) ? [AT_STDIN] : [],
  ];
}

export function innerShellsOfPlain(plain: PlainWord[][], source: LineText): string[] {
  const stages = plain.map((words) => ({ words: words.map((word) => word.pieces), documents: [] }));
  return warningsFor([stages], source, (pieces) => pieces.some((piece) => "hole" in piece));
}

function stageOf(node: Tree.SyntaxNode, source: LineText): Stage {
  if (node.type !== "Command" || !node.name) return { words: [], documents: [] };
  const documents = node.redirects.flatMap((each) =>
    each.type === "HereDoc" ? each.body : each.type === "HereString" ? each.target ?? [] : []
  );
  return {
    words: [node.name, ...node.args].map((word) => piecesOf(word, source)),
    documents: documents.flatMap((document) => piecesOf(document, source)),
  };
}

export function innerShellsOfTree(tree: Tree.Script, flow: Flow, source: LineText): string[] {
  const pipelines: Stage[][] = [];
  walk(tree, (node, parent) => {
    if (node.type === "Pipeline") {
      pipelines.push(node.commands.map((each) => stageOf(each, source)));
    } else if (node.type === "Command" && parent?.type !== "Pipeline") {
      pipelines.push([stageOf(node, source)]);
    }
  });
  const holdsValue = (pieces: Piece[]): boolean =>
    flow.reach(originsOf(pieces, source), { intoOutput: true }).holes.size > 0;
  return warningsFor(pipelines, source, holdsValue);
}
