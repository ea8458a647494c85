// Under pipefail, a stage that SIGPIPE ended fails its pipeline, as in `seq 1000000 | grep -q 1`.
// This edit gives such a stage the status 0.
import type * as Tree from "unbash";
import { BEGIN, type Editor, END, textOf, withStatus } from "./render.ts";
import { hasNode } from "./tree.ts";
import { nameOf } from "./words.ts";

/** Under `set -E`, takes the ERR trap from a shell of ours, and keeps it in `_rwt` for the stage. */
const HIDE_ERR_TRAP =
  "_rwt=; case $- in (*E*) _rwt=$(builtin trap -p ERR); builtin trap - ERR;; esac; ";
const RESTORE_ERR_TRAP = 'builtin eval "$_rwt"; ';
/** A simple command that is a stage sets off no ERR trap itself. bash looks for one before DEBUG runs. */
const RESTORE_ERR_TRAP_WITHIN = `builtin trap '${RESTORE_ERR_TRAP}builtin trap - DEBUG' DEBUG; `;

/**
 * Whether a further shell around it would change what it does. That shell has lost the line's jobs,
 * traps and PIPESTATUS, and would keep the pipe open after `exec >&-`.
 */
function needsOwnShell(stage: Tree.SyntaxNode, text: string): boolean {
  if (/PIPESTATUS|\bexec\s+1?>/.test(text)) return true;
  return stage.type === "Command" && hasNode(stage, (node) => /^(jobs|trap)$/.test(nameOf(node)));
}

/**
 * Puts each stage but the last under a shell that outlives it, and looks at its status even under
 * `set -e`. Where the stage can tell, it finds `$?`, `$_` and the ERR trap as they were.
 */
export function forgivingSigpipe(isBash: boolean, trapsErr: boolean): Editor {
  const builtin = isBash ? "builtin " : "";
  const functions = new Map<string, string>();
  return (stage, parent, draft) => {
    if (stage.type === "Function") functions.set(stage.name.value, textOf(stage, draft));
    const isPiped = parent?.type === "Pipeline" && parent.commands.at(-1) !== stage;
    if (!isPiped || stage.type === "Negation" || stage.type === "Time") return;
    const text = textOf(stage, draft) + (functions.get(nameOf(stage)) ?? "");
    if (needsOwnShell(stage, text)) return;
    // `kill` on the job reaches our shell, which must pass that on. Its one job is the stage.
    const passOn = draft.jobs.has(parent) && isBash ? " (*) builtin kill %1 || :;;" : "";
    const onExit = `{ case $? in (141) ${builtin}exit 0;;${passOn} esac; } 2>/dev/null`;
    const looksBack = /\$\{?(\?|_\b)/.test(text);
    let [setUp, restore] = [looksBack ? "_rwq=$? _rwu=${_-}; " : "", ""];
    if (trapsErr) setUp += HIDE_ERR_TRAP;
    if (trapsErr && stage.type !== "Command") restore = RESTORE_ERR_TRAP;
    else if (trapsErr && !looksBack) restore = RESTORE_ERR_TRAP_WITHIN;
    if (looksBack) restore += `: "$_rwu"; ${withStatus("$_rwq", ': "$_rwu"')}; `;
    draft.wrap(`( ${BEGIN}${setUp}${builtin}trap '${onExit}' EXIT${END} 2>/dev/null; `, " )");
    // A subshell within another would set ERR off once more.
    if (/^\((?!\()/.test(text)) draft.insert(stage.pos + 1, restore);
    else draft.wrap(`( ${restore}`, " )");
  };
}
