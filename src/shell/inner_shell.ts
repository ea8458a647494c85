// Refuses a value that a line hands to another shell as part of its code.
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { NOT_ONE_WORD } from "./evaluation.ts";
import { type Line, lineOf, pipelinesOf, type SimpleCommand } from "./line.ts";
import { quoteWord } from "./quote.ts";
import { type Template, templateOf, valuesOf } from "./template.ts";
import { argumentsOf, fixedText, type Piece } from "./words.ts";

/** A word that the program reads as a flag which takes the next word. */
const TAKES_OPERAND = {
  shell: /^([-+]\w*[oO]|--rcfile|--init-file)$/,
  ssh: /^-[46AaCfGgKkMNnqsTtVvXxYy]*[BbcDEeFIiJLlmOoPpQRSWw]$/,
  watch: /^(-\w*n|--interval)$/,
};

/** The programs that have a shell run code, by where that code stands. */
const KINDS: [name: RegExp, kind: "shell" | "flag" | "ssh" | "watch"][] = [
  [/^(sh|bash|dash|ash|zsh|m?ksh|fish|t?csh)$/, "shell"],
  [/^(su|runuser|flock|script|npx|nix-shell|pwsh|powershell)$/, "flag"],
  [/^(ssh|autossh)$/, "ssh"],
  [/^watch$/, "watch"],
];
const CODE_FLAG = /^(-\w*c|--command|--run|-Command)(=|$)/;
/** `ssh` and `watch` are words of many other commands, so they count only first, or behind these. */
const WRAPPERS = /^(sudo|doas|env|exec|timeout|nice|nohup|time|xargs|sshpass|docker|kubectl)$/;
const ONLY_NAME_PROGRAMS = /^(echo|printf|[efp]?grep|rg|tee|rsync|chsh|useradd|usermod|adduser)$/;

function expandsAs(word: Piece[] = [], start: RegExp): boolean {
  return word.some((piece) => "part" in piece && start.test(piece.part.text));
}

/** The words that a shell reads as code, when a command has it do so. */
function codeIn({ words }: SimpleCommand, line: Line): Piece[][] | "stdin" | undefined {
  const texts = words.map((pieces) =>
    argumentsOf(pieces, line)?.join(" ") ?? fixedText(pieces.slice(0, 1)) ?? "$"
  );
  const names = texts.map((text, at) =>
    expandsAs(words[at], /^\$\{?(SHELL|BASH|0)\b/) ? "sh" : text.replace(/^.*\/|\.exe$/gs, "")
  );
  /** A value with a blank is no flag here, since `ssh host ${"-x; rm y"}` could be meant as code. */
  const afterFlags = (at: number, takesOperand: RegExp): number => {
    while (/^[-+]\S*$/.test(texts[at] ?? "")) at += takesOperand.test(texts[at]) ? 2 : 1;
    return at;
  };
  for (let at = 0; at < names.length && !ONLY_NAME_PROGRAMS.test(names[at]); at++) {
    const kind = KINDS.find(([name]) => name.test(names[at]))?.[1];
    // `env -S` splits its operand into words, as a shell would.
    if (names[at] === "env" && texts[at + 1] === "-S") return words.slice(at + 2, at + 3);
    if (kind === "flag") {
      const flag = texts.findIndex((text, index) => index > at && CODE_FLAG.test(text));
      if (flag >= 0) return [words[texts[flag].includes("=") ? flag : flag + 1] ?? []];
      if (names[at] === "su") return "stdin";
    } else if (kind === "shell") {
      const first = afterFlags(at + 1, TAKES_OPERAND.shell);
      const flags = texts.slice(at + 1, first).filter((text) => /^-\w/.test(text)).join("");
      const isWrittenHere = expandsAs(words[first], /^<\(\s*(echo|printf)\s/);
      if (flags.includes("c") || isWrittenHere) return words.slice(first, first + 1);
      if (flags.includes("s") || first >= texts.length) return "stdin";
    } else if (kind && (at === 0 || WRAPPERS.test(names[0]))) {
      let first = afterFlags(at + 1, TAKES_OPERAND[kind]);
      // ssh takes flags after the host too.
      if (kind === "ssh") first = afterFlags(first + 1, TAKES_OPERAND.ssh);
      return first < words.length ? words.slice(first) : "stdin";
    }
  }
  return undefined;
}

function refuse(hole: number): never {
  throw new TypeError(
    `Value ${hole + 1} of the template is not one plain word, and stands in code that another ` +
      `shell will run. Pass it as an argument, as in sh -c 'echo "$1"' sh \${value}, or use ` +
      "via: ssh(host), or put quote(value) outside that code's quotes",
  );
}

/** Whether an expansion can give a value: it holds one, or reads a variable that the line may set. */
function mayGiveValue(expansion: string, { text }: Line): boolean {
  const named = new Set(text.replace(/\$\{?\w+/g, "").match(/\w+/g));
  return /\0|\$\{?([\d@*!]|(_|REPLY|OPTARG|MAPFILE|BASH_\w+|(OLD)?PWD)\b)/.test(expansion) ||
    [...expansion.matchAll(/\$\{?(\w+)/g)].some(([, name]) => named.has(name));
}

/** What `quote` made this text of, if it did. */
function unquoted(text: string): string | undefined {
  const inner = text.slice(1, -1).replaceAll(`'\\''`, "'");
  return quoteWord(inner) === text ? inner : undefined;
}

/** A quoted value is safe if the inner line could have it unquoted, outside any quotes of its own. */
function keepsValues(parts: Template["parts"]): boolean {
  const inner = lineOf(templateOf(parts));
  refuseValuesInCode(inner, false);
  return inner.places().every(({ quoting, after }) => quoting === "bare" && !after);
}

function checkCode(words: Piece[][], line: Line, allowsEmpty: boolean, allowsQuoted = true): void {
  const pieces = words.flatMap((word) => [...word, { text: " ", quoting: "bare" } as const]);
  const filled = pieces.filter((piece) => !("text" in piece) || piece.text.trim() !== "");
  if (filled.length === 1 && "hole" in filled[0] && valuesOf(line, filled[0].hole).length === 1) {
    return;
  }
  const isPlain = (text: string): boolean => text === "" ? allowsEmpty : !NOT_ONE_WORD.test(text);
  let quotedHole: number | undefined;
  const parts = pieces.flatMap((piece): Template["parts"] => {
    if ("text" in piece) return [piece.text];
    if ("part" in piece) {
      const hole = line.fillings.findIndex((each) =>
        [each].flat().some(({ text }) => NOT_ONE_WORD.test(text))
      );
      return hole >= 0 && mayGiveValue(piece.part.text, line) ? refuse(hole) : ["$x"];
    }
    return valuesOf(line, piece.hole).flatMap(({ text }) => {
      if (isPlain(text)) return [" ", text];
      const inner = (allowsQuoted ? unquoted(text) : undefined) ?? refuse(piece.hole);
      quotedHole ??= piece.hole;
      return [" ", { filling: { text: inner, shown: inner, secrets: [] } }];
    }).slice(1);
  });
  if (quotedHole !== undefined && !tryOrUndefined(() => keepsValues(parts))) refuse(quotedHole);
}

/** A dry run `allowsEmpty`, since each output is empty there. */
export function refuseValuesInCode(line: Line, allowsEmpty: boolean): void {
  if (line.fillings.length === 0) return;
  for (const stages of pipelinesOf(line)) {
    for (const [index, stage] of stages.entries()) {
      let code = codeIn(stage, line);
      if (code && code !== "stdin") {
        checkCode(code, line, allowsEmpty);
        // As in `ssh host bash`, that code may start a shell which reads on.
        const words = code.flatMap((word) =>
          fixedText(word)?.split(" ").map((text) => [{ text, quoting: "bare" } as const]) ?? [word]
        );
        code = codeIn({ words, documents: [] }, line);
      }
      if (code !== "stdin") continue;
      const { words: [name = [], ...args], documents } = stages[index - 1] ??
        { words: [], documents: [] };
      const writer = fixedText(name);
      checkCode([stage.documents], line, allowsEmpty);
      if (writer === "cat") checkCode([documents], line, allowsEmpty);
      // The format of printf may put quotes around a value, and -e reads its backslashes.
      const isVerbatim = writer === "echo" && !fixedText(args[0] ?? [])?.startsWith("-");
      if (writer === "echo" || writer === "printf") checkCode(args, line, allowsEmpty, isVerbatim);
    }
  }
}
