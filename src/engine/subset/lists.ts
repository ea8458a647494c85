// The rules of `&&`, `||`, `!`, `|` and `set -e`. They run nothing, so `fake()` follows them too.
import type * as Tree from "unbash";
import { SIGPIPE } from "./ends.ts";
import type { Exit, State } from "./state.ts";

export interface Turn {
  stages: readonly Tree.CommandNode[];
  /** Whether something looks at its status, so that `set -e` does not. */
  isTested: boolean;
}

/**
 * Gives each pipeline of a statement whose turn has come. The caller runs it, and puts its status in
 * `state` before it asks for the next. It throws an `Exit` where `set -e` ends the shell.
 */
export function* turnsIn(
  { command }: Tree.Statement,
  state: State,
  withinTest = false,
): Generator<Turn> {
  const { commands, operators } = command.type === "AndOr"
    ? command
    : { commands: [command], operators: [] };
  for (const [index, part] of commands.entries()) {
    if (operators[index - 1] === (state.status === 0 ? "||" : "&&")) continue;
    const { commands: stages, prefixes } = part.type === "Pipeline"
      ? part
      : { commands: [part], prefixes: [] };
    const isNegated = prefixes.filter(({ type }) => type === "Negation").length % 2 === 1;
    const isTested = withinTest || isNegated || index < commands.length - 1;
    yield { stages, isTested };
    if (isNegated) state.status = Number(state.status === 0);
    // The commands of a group, an `if` or a loop have each had their own turn.
    const counts = stages.length > 1 || /^(Command|Subshell)$/.test(stages[0]?.type);
    if (state.options.errexit && state.status !== 0 && counts && !isTested) {
      throw { exit: state.status } satisfies Exit;
    }
  }
}

/** An earlier stage that SIGPIPE ended is no failure. */
export function pipelineStatus(statuses: number[], { options }: State): number {
  const last = statuses.at(-1) ?? 0;
  if (last !== 0 || !options.pipefail) return last;
  return statuses.findLast((status) => status !== 0 && status !== SIGPIPE) ?? 0;
}
