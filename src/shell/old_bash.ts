// Makes `set -e` mean in an old bash, such as Apple's 3.2, what it means in today's.
import type * as Tree from "unbash";
import { singleQuoted } from "./quote.ts";
import { BEGIN, type Editor, END, withStatus } from "./render.ts";
import { nameOf, wordsOf } from "./words.ts";

/** A pattern for `$BASH_VERSION`. */
export const OLD_BASH = "(3.*|4.[0-3].*)";

/** Whether `stoppingOldBash` may edit the line. It needs no parse. */
export function differsInOldBash(text: string): boolean {
  return /\$\(|`|\[\[|\(\(|\btrap\b/.test(text);
}

/**
 * At an error such as an unset variable, `report_error` in bash 3.2 exits without setting `$?`, and
 * a shell with an EXIT trap then ends with the status of the step before. A line that goes well
 * ends in an `exit`, its own or ours. Later versions do not show that in BASH_COMMAND.
 */
const FIND_STATUS = "_rwz=$?; case $BASH_VERSINFO:$_rwz:$BASH_SUBSHELL:$BASH_COMMAND in " +
  `(*exit*) ;; (3:0:0:*) _rwz=failed;; esac; ${withStatus("${_rwz/failed/1}")}; `;
const KEEP_STATUS = "case $_rwz in (failed) exit 1;; esac";

function exitTrapCode(node: Tree.SyntaxNode): Tree.SyntaxNode | undefined {
  const [, code, ...events] = nameOf(node) === "trap" ? wordsOf(node) : [];
  const atExit = events.some((event) => /^(EXIT|0)$/i.test(event!.text));
  return atExit && !code!.text.startsWith("-") ? code : undefined;
}

/** Before bash 4.1, `set -e` ignores `[[ ]]` and `(( ))`. Before 4.4, it ends at each `$(...)`. */
export const stoppingOldBash: Editor = (node, parent, draft) => {
  const trapped = exitTrapCode(node);
  if (trapped) {
    // Its other events keep the code as it is. That may be empty, or end in a comment.
    const code = `${singleQuoted(FIND_STATUS)}${draft.write(trapped)}$'\\n${KEEP_STATUS}'`;
    draft.wrap(BEGIN, `; trap ${code} EXIT${END}`);
  } else if (node.type === "TestCommand" || node.type === "ArithmeticCommand") {
    draft.wrap(BEGIN, ` || (exit $?)${END}`);
  } else if (node.type === "Script" && parent?.type === "CommandExpansion" && node.commands[0]) {
    const text = draft.source.text.slice(node.commands[0].pos, node.end);
    // `$(<file)` must stay as it is, and a line that turns -e off means that.
    if (text.startsWith("<") || /set +\+(\w*e|o +errexit)/.test(draft.source.text)) return;
    const code = text.includes("$?") ? `_rwq=$?; set -e; ${withStatus("$_rwq")}; ` : "set -e; ";
    draft.insert(node.commands[0].pos, code);
  }
};
