// Shells differ in whether `echo` reads backslashes. Those of the line's fixed text are read where the
// system's sh reads them, and those of a value never are.
import type * as Tree from "unbash";
import { cached, lazily } from "../base/lazily.ts";
import { os } from "../runtime/os/rules.ts";
import { shellStatements } from "../runtime/os/shell_code.ts";
import { originsOf } from "./flow.ts";
import type { Line } from "./line.ts";
import type { Draft, Editor } from "./render.ts";
import { type LineText, valuesOf } from "./template.ts";
import { argumentsOf, hasNode, parameterOf, type Piece, piecesOf, wordsOf } from "./words.ts";

export const ECHO_WARNING =
  "Shells differ in whether echo reads escapes such as \\n, and here it does as the system's sh would. " +
  'Use printf, or pass shell: "bash" to keep backslashes as they are.';

/** The escapes that the echo of dash reads. */
const ESCAPE = /\\[abcefnrtv\\0-7]/;

/** bash's echo for any shell. `$1` is `b` if it is to read escapes without `-e`, and otherwise `s`. */
export const ECHO_FUNCTION: string = shellStatements`
  _rw_echo() {
    { _rwf=$1 _rwn='\n' _rwo= _rws=;
    shift;
    while case @{1-} in (-|-*[!neE]*) false;; (-*) ;; (*) false;; esac; do
      case $1 in (*n*) _rwn=;; esac;
      case $1 in (*e*) _rwf=b;; (*E*) _rwf=s;; esac;
      shift;
    done;
    for _rwa in @{1+"$@"}; do _rwo=$_rwo$_rws$_rwa _rws=' '; done;
    set -- "%$_rwf$_rwn" "$_rwo";
    unset _rwf _rwn _rwo _rws _rwa; } 2>/dev/null;
    command printf "$@";
  };`;

/** Asks the system's sh. `_rwb` is then a pattern for the backslashes to double, if any must be. */
export const ASK_SYSTEM_ECHO: string = shellStatements`
  case $(${os.shell} -c 'echo "\0101"' 2>/dev/null) in
    (A) _rwe=b _rwb='\\';;
    (*) _rwe=s _rwb=;;
  esac;`;
const DOUBLE_BACKSLASHES = String.raw`//$_rwb/\\\\`;

/** What the backslashes of one `echo` are. */
export interface EchoUse {
  /** Whether it has `-e` or `-E`, which the echo of dash would print. */
  hasFlags: boolean;
  /** Whether an escape of the fixed text can reach it. */
  hasEscapes: boolean;
  /** Its values and expansions that bring no such escape. */
  data: Piece[];
  /** Those among them that can bring a backslash of a value. */
  values: Piece[];
}

function hasEchoFlags(args: Piece[][], source: LineText): boolean {
  const [first, second] = args.slice(0, 2).flatMap((pieces) => argumentsOf(pieces, source) ?? [""]);
  return /^-[neE]+$/.test((first === "-n" ? second : first) ?? "");
}

/** Makes a function that looks at a node of the line, and gives `undefined` unless it is an `echo`. */
export function echoUses(
  line: Line,
): (node: Tree.SyntaxNode, source: LineText) => EchoUse | undefined {
  const { tree, findings } = line.parsed();
  const hasBackslash = (hole: number): boolean =>
    valuesOf(line, hole).some(({ text }) => text.includes("\\"));
  const anyValueHasBackslash = lazily(() => line.fillings.some((_, hole) => hasBackslash(hole)));
  const isRedefined = lazily(() =>
    hasNode(tree, (node) => node.type === "Function" && node.name.value === "echo")
  );
  const kinds = new Map<string, string>();

  function kindOf(piece: Piece, source: LineText): string {
    if ("hole" in piece) return hasBackslash(piece.hole) ? "value" : "data";
    if (!("part" in piece)) return "text";
    if (!line.text.includes("\\") && !anyValueHasBackslash()) return "data";
    return cached(kinds, piece.part.text.replaceAll("\0", () => `${piece.part.pos}`), () => {
      const { holes, texts, anyValueMayReach } = findings!.flow.reach(originsOf([piece], source));
      if (anyValueMayReach ? anyValueHasBackslash() : [...holes].some(hasBackslash)) return "value";
      // The backslashes in a pattern, as in `${path#*\\}`, are not printed.
      const printed = texts.filter((text) => !/^\$\{[^-+=]*[#%/]/.test(text));
      return ESCAPE.test(printed.join("")) ? "escape" : "data";
    });
  }

  return (node, source) => {
    if (node.type !== "Command") return undefined;
    const [name, ...words] = wordsOf(node);
    if (name?.value !== "echo" || isRedefined()) return undefined;
    const args = words.map((arg) => piecesOf(arg, source));
    const written = args.map((pieces) =>
      pieces.map((each) => "text" in each ? each.text : " ").join("")
    );
    const ofKind = (...wanted: string[]): Piece[] =>
      args.flat().filter((piece) => wanted.includes(kindOf(piece, source)));
    return {
      hasFlags: hasEchoFlags(args, source),
      hasEscapes: ESCAPE.test(written.join(" ")) || ofKind("escape").length > 0,
      data: ofKind("data", "value"),
      values: ofKind("value"),
    };
  };
}

/** The variable of an expansion that does nothing but read it. */
function plainVariable(piece: Piece): string | undefined {
  const isPlain = "part" in piece && /^\$([\w@*]+|\{[\w@*]+\})$/.test(piece.part.text);
  return isPlain ? parameterOf(piece.part) : undefined;
}

/** `mode` is the first argument of our function, which `command` would not find. */
function useOurEcho(node: Tree.SyntaxNode, mode: string, draft: Draft): void {
  draft.replace((node as Tree.Command).name!, "");
  draft.replace(wordsOf(node)[0]!, `_rw_echo ${mode}`);
}

/** For bash, and each `echo` that has an escape in its fixed text. */
export function readingEscapes(line: Line): Editor {
  const useOf = echoUses(line);
  return (node, _, draft) => {
    const use = useOf(node, draft.source);
    if (!use?.hasEscapes || use.hasFlags) return;
    const keepsValues = use.values.every((piece) => "hole" in piece || plainVariable(piece));
    useOurEcho(node, keepsValues ? '"$_rwe"' : "s", draft);
    if (!keepsValues) return;
    for (const piece of use.data) {
      const variable = plainVariable(piece);
      if ("hole" in piece) draft.expandWith(piece.hole, DOUBLE_BACKSLASHES);
      else if (variable && "part" in piece) {
        draft.replace(piece.part, `\${${variable}${DOUBLE_BACKSLASHES}}`);
      }
    }
  };
}

/** For any other shell, whose own `echo` serves unless it could change a value or misread a flag. */
export function keepingValues(line: Line): Editor {
  const useOf = echoUses(line);
  return (node, _, draft) => {
    const use = useOf(node, draft.source);
    if (use?.hasFlags || use?.values.length) useOurEcho(node, "s", draft);
  };
}
