// Follows a line as bash would: its lists, tests, loops and `set -e`. A machine does the rest: one
// with real programs and files, or the one of `fake()`. These are generators and not `async`
// functions, since a fake must also answer `runSync`.
import type * as Tree from "unbash";
import type { Stage } from "../../command/plan.ts";
import { SIGPIPE_STATUS } from "../../runtime/os/signals.ts";
import { endsLineIfHeldBack, isInTest, isUntestedCd } from "../../shell/strict.ts";
import { assignPrefix, expandWhole, expandWords, type Scope } from "./expand.ts";
import {
  assign,
  cannotFollow,
  copyOf,
  type Exit,
  exitStatus,
  type State,
  type Steps,
} from "./state.ts";

/** Runs commands with `io` at their descriptors, and gives their status. */
export type Body<Io> = (io: Io) => Steps<number>;

/** A redirection with its expanded target. */
export type Redirect = [node: Tree.Redirection, targets: string[]];

export interface Machine<Io> {
  stage: Stage;
  /** Without it, a pattern stays as it is written. */
  matchesFiles: boolean;
  isStopped(): boolean;
  beforePipeline?(first: Tree.CommandNode, state: State): void;
  execute(node: Tree.Command, argv: string[], state: State, io: Io): Steps<number>;
  redirected(redirects: Redirect[], state: State, io: Io, body: Body<Io>): Steps<number>;
  pipeline(stages: Body<Io>[], io: Io): Steps<number[]>;
  capture(body: Body<Io>, io: Io): Steps<{ status: number; text: string }>;
  complain(message: string, io: Io): Steps<unknown>;
}

export function interpret<Io>(machine: Machine<Io>, start: State, streams: Io): Steps<number> {
  const { line, shell, options: { strict = true } } = machine.stage;

  function* subshell(node: Tree.SyntaxNode, state: State, io: Io): Steps<number> {
    try {
      return yield* follow(node, state, io);
    } catch (error) {
      const status = exitStatus(error);
      const { message } = error as Exit;
      if (message) yield* machine.complain(message, io);
      return status;
    }
  }

  /** `status` is that of the node's last `$(...)`. None follows one that holds the node back. */
  function scopeOf(node: Tree.SyntaxNode, state: State, io: Io) {
    const isHeldBack = (): boolean => strict && scope.status !== 0 && !isInTest(node);
    function* substitute(script: Tree.Script): Steps<string> {
      if (isHeldBack()) return "";
      const inner = copyOf(state);
      // bash turns -e off within `$(...)`.
      if (!strict) inner.options = { ...inner.options, errexit: false };
      const { status, text } = yield* machine.capture((io) => subshell(script, inner, io), io);
      scope.status = status;
      return text;
    }
    const { matchesFiles } = machine;
    const scope = { line: line!, state, matchesFiles, substitute, isHeldBack, status: 0 };
    return scope;
  }

  function* expandRedirects(nodes: readonly Tree.Redirection[], scope: Scope): Steps<Redirect[]> {
    const redirects: Redirect[] = [];
    for (const node of nodes) {
      if (node.type === "HereDoc") {
        const text = node.delimiter?.quoted ? node.body.text : yield* expandWhole(node.body, scope);
        redirects.push([node, [node.operator === "<<-" ? text.replace(/^\t+/gm, "") : text]]);
      } else if (node.type === "HereString") {
        redirects.push([node, [`${yield* expandWhole(node.target!, scope)}\n`]]);
      } else redirects.push([node, yield* expandWords([node.target!], scope)]);
    }
    return redirects;
  }

  function* command(node: Tree.Command, state: State, outer: Io): Steps<number> {
    const scope = scopeOf(node, state, outer);
    const argv = node.name ? yield* expandWords([node.name, ...node.args], scope) : [];
    const own = yield* assignPrefix(node, argv, scope);
    const redirects = yield* expandRedirects(node.redirects, scope);
    if (scope.isHeldBack() && state.options.errexit && endsLineIfHeldBack(node)) {
      throw { exit: scope.status } satisfies Exit;
    }
    if (scope.isHeldBack() || machine.isStopped()) return scope.status;
    return yield* machine.redirected(redirects, state, outer, function* (io) {
      if (argv.length === 0 || machine.isStopped()) return scope.status;
      const exit = yield* machine.execute(node, argv, own, io);
      const endsLine = exit !== 0 && strict && state.options.errexit && isUntestedCd(node);
      if (endsLine) throw { exit } satisfies Exit;
      return exit;
    });
  }

  function* pipeline(stages: readonly Tree.CommandNode[], state: State, io: Io): Steps<number> {
    machine.beforePipeline?.(stages[0], state);
    if (stages.length === 1) return yield* follow(stages[0], state, io);
    const bodies = stages.map((node): Body<Io> => (io) => subshell(node, copyOf(state), io));
    const statuses = yield* machine.pipeline(bodies, io);
    const last = statuses.at(-1) ?? 0;
    if (last !== 0 || !state.options.pipefail) return last;
    // An earlier stage that SIGPIPE ended is no failure.
    return statuses.findLast((status) => status !== 0 && status !== SIGPIPE_STATUS) ?? 0;
  }

  /** Pipelines that are joined by `&&` and `||`. */
  function* statement({ command }: Tree.Statement, state: State, io: Io): Steps<number> {
    const withinTest = state.isTested;
    const { commands, operators } = command.type === "AndOr"
      ? command
      : { commands: [command], operators: [] };
    for (const [index, part] of commands.entries()) {
      if (machine.isStopped()) break;
      if (operators[index - 1] === (state.status === 0 ? "||" : "&&")) continue;
      const { commands: stages, prefixes } = part.type === "Pipeline"
        ? part
        : { commands: [part], prefixes: [] };
      const isNegated = prefixes.filter(({ type }) => type === "Negation").length % 2 === 1;
      const isTested = state.isTested = withinTest || isNegated || index < commands.length - 1;
      const status = yield* pipeline(stages, state, io);
      state.status = isNegated ? Number(status === 0) : status;
      // The commands of a group, an `if` or a loop have each had their own turn.
      const counts = stages.length > 1 || /^(Command|Subshell)$/.test(stages[0]?.type);
      if (state.options.errexit && status !== 0 && counts && !isTested) {
        throw { exit: status } satisfies Exit;
      }
    }
    state.isTested = withinTest;
    return state.status;
  }

  function* list(statements: readonly Tree.Statement[], state: State, io: Io): Steps<number> {
    for (const [index, each] of statements.entries()) {
      if (machine.isStopped()) break;
      if (shell!.report?.steps[index] === each) shell!.report.failed = index;
      if (each.background) yield* subshell(each, copyOf(state), io);
      state.status = each.background ? 0 : yield* statement(each, state, io);
    }
    return statements.length === 0 ? 0 : state.status;
  }

  function* branch(node: Tree.If, state: State, io: Io): Steps<number> {
    const withinTest = state.isTested;
    for (const { clause, then } of [node, ...node.elif]) {
      state.isTested = true;
      const holds = (yield* follow(clause, state, io)) === 0;
      state.isTested = withinTest;
      if (holds) return yield* follow(then, state, io);
    }
    return node.else ? yield* follow(node.else, state, io) : 0;
  }

  function* loop(node: Tree.For, state: State, io: Io): Steps<number> {
    const scope = scopeOf(node, state, io);
    const items = yield* expandWords(node.wordlist ?? [], scope);
    if (scope.isHeldBack()) throw { exit: scope.status } satisfies Exit;
    let status = 0;
    for (const item of items) {
      assign(state, node.name.value, item);
      status = yield* follow(node.body, state, io);
    }
    return status;
  }

  function* follow(node: Tree.SyntaxNode, state: State, io: Io): Steps<number> {
    switch (node.type) {
      case "Script":
      case "CompoundList":
        return yield* list(node.commands, state, io);
      case "Statement":
        return yield* statement(node, state, io);
      case "Command":
        return yield* command(node, state, io);
      case "BraceGroup":
        return yield* follow(node.body, state, io);
      case "Subshell":
        return yield* subshell(node.body, copyOf(state), io);
      case "If":
        return yield* branch(node, state, io);
      case "For":
        return yield* loop(node, state, io);
      case "Redirected": {
        const redirects = yield* expandRedirects(node.redirects, scopeOf(node, state, io));
        const body: Body<Io> = (io) => follow(node.command, state, io);
        return yield* machine.redirected(redirects, state, io, body);
      }
      default:
        throw cannotFollow("while, case, a function, [[ ]] or (( ))");
    }
  }

  return subshell(line!.parsed().tree, start, streams);
}
