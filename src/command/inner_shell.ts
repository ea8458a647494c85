// Finds a value that a line hands to another shell as code, by `-c` or at that shell's stdin.
import type * as Tree from "unbash";
import { originsOf } from "../shell/flow.ts";
import type { Line } from "../shell/line.ts";
import type { LineText } from "../shell/template.ts";
import { argumentsOf, fixedText, type Piece, piecesOf, walk } from "../shell/words.ts";

const IN_ARGUMENT =
  "A value stands in the code of sh -c or bash -c, and that shell will run it as code. " +
  "Pass it as an argument: sh -c 'echo \"$1\"' sh ${value}";
const AT_STDIN = "A value stands in the input of sh or bash, and that shell will run it as code. " +
  "Pass it as an argument: echo 'echo \"$1\"' | sh -s -- ${value}";

/** A simple command's words, and the text of its here-documents and here-strings. */
interface SimpleCommand {
  words: Piece[][];
  documents: Piece[];
}

/** Where a command has a shell read its code, also behind another such as `sudo` or `xargs`. */
function codeForShell({ words }: SimpleCommand, source: LineText): Piece[] | "stdin" | undefined {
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
function printedBy({ words: [name = [], ...args], documents }: SimpleCommand): Piece[] {
  const program = fixedText(name) ?? "";
  if (/^(echo|printf)$/.test(program)) return args.flat();
  return program === "cat" ? documents : [];
}

function simpleCommandOf(node: Tree.SyntaxNode, source: LineText): SimpleCommand {
  if (node.type !== "Command" || !node.name) return { words: [], documents: [] };
  const documents = node.redirects.flatMap((each) =>
    each.type === "HereDoc" ? each.body : each.type === "HereString" ? each.target ?? [] : []
  );
  return {
    words: [node.name, ...node.args].map((word) => piecesOf(word, source)),
    documents: documents.flatMap((document) => piecesOf(document, source)),
  };
}

/** A lone command counts as a pipeline of one. */
function pipelinesOf(line: Line): SimpleCommand[][] {
  if (line.plain) {
    return [
      line.plain.map((words) => ({ words: words.map(({ pieces }) => pieces), documents: [] })),
    ];
  }
  const pipelines: SimpleCommand[][] = [];
  walk(line.parsed().tree, (node, parent) => {
    const isLone = node.type === "Command" && parent?.type !== "Pipeline";
    const stages = node.type === "Pipeline" ? node.commands : isLone ? [node] : [];
    if (stages.length > 0) pipelines.push(stages.map((stage) => simpleCommandOf(stage, line)));
  });
  return pipelines;
}

function canHoldValue(pieces: Piece[], line: Line): boolean {
  if (line.plain) return pieces.some((piece) => "hole" in piece);
  const { flow } = line.parsed().findings!;
  return flow.reach(originsOf(pieces, line), { intoOutput: true }).holes.size > 0;
}

export function innerShellWarnings(line: Line): string[] {
  if (line.fillings.length === 0 || (!line.plain && line.parsed().error)) return [];
  const [inArguments, atStdin]: Piece[][][] = [[], []];
  for (const stages of pipelinesOf(line)) {
    stages.forEach((stage, index) => {
      const code = codeForShell(stage, line);
      if (code !== "stdin") inArguments.push(code ?? []);
      else atStdin.push(stage.documents, index > 0 ? printedBy(stages[index - 1]) : []);
    });
  }
  return [
    ...canHoldValue(inArguments.flat(), line) ? [IN_ARGUMENT] : [],
    ...canHoldValue(atStdin.flat(), line) ? [AT_STDIN] : [],
  ];
}
