// What a shell keeps between commands.
import { coded } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Stage } from "../../command/plan.ts";
import { fs } from "../../runtime/builtins.ts";
import { absoluteFor } from "../../runtime/caller.ts";
import { statOrNothing } from "../../runtime/files.ts";
import { getEnv, runtime } from "../../runtime/host.ts";
import { os, variableIn } from "../../runtime/os/rules.ts";
import { environmentOf, givenCwd } from "../program/environment.ts";

/** Thrown to leave the line, or one stage of a pipeline, with a status. */
export interface Exit {
  exit: number;
  message?: string;
}

/** The status that `exit`, or an error that ends a shell, leaves. It throws any other error again. */
export function exitStatus(error: unknown): number {
  if ((error as Exit).exit === undefined) throw error;
  return (error as Exit).exit;
}

/** Only a fake meets this. The subset refuses what it lacks before anything runs. */
export function cannotFollow(what: string): Error {
  const advice = "Add a rule that is a string with the whole line";
  return coded("ENOTSUP", `the fake cannot follow ${what}. ${advice}`);
}

export interface State {
  /** The folder by its real path, and that folder's inode. */
  cwd: string;
  inode: number | undefined;
  /** The line's own variables, and those that differ from the inherited ones. `null` is unset. */
  variables: Map<string, string | null>;
  exported: Set<string>;
  status: number;
  isSubshell?: boolean;
  /** Whether something looks at the running command's status, so that `set -e` does not. */
  isTested?: boolean;
  /** What `set` changes, by the names that `set -o` takes. */
  options: Readonly<Record<"errexit" | "nounset" | "pipefail", boolean>>;
  inherited(name: string): string | undefined;
}

export function inodeOf(folder: string): number | undefined {
  return runtime.permits("read") ? statOrNothing(folder)?.ino : undefined;
}

export function initialState(stage: Stage): State {
  const { inherit, inherited, changes } = environmentOf(stage);
  const given = givenCwd(stage) ?? absoluteFor(stage.caller, ".");
  const cwd = (runtime.permits("read") && tryOrUndefined(() => fs().realpathSync(given))) || given;
  const { strict = true, pipefail = true } = stage.options;
  const state: State = {
    cwd,
    inode: inodeOf(cwd),
    variables: new Map(Object.entries(changes)),
    exported: new Set([...Object.keys(changes), "PWD"]),
    status: 0,
    options: { errexit: strict, nounset: strict, pipefail },
    inherited: (name) =>
      inherit ? (inherited ? variableIn(inherited, name) : getEnv(name)) : undefined,
  };
  const logical = valueOf(state, "PWD");
  const leadsThere = logical && os.isAbsolute(logical) && state.inode !== undefined &&
    inodeOf(logical) === state.inode;
  state.variables.set("PWD", leadsThere ? logical : cwd);
  return state;
}

export function copyOf(state: State): State {
  return {
    ...state,
    isSubshell: true,
    variables: new Map(state.variables),
    exported: new Set(state.exported),
  };
}

export function valueOf({ variables, inherited }: State, name: string): string | undefined {
  return variables.has(name) ? variables.get(name) ?? undefined : inherited(name);
}

/** A variable that came from the environment stays in it. */
export function assign(state: State, name: string, value: string): void {
  if (!state.variables.has(name) && state.inherited(name) !== undefined) state.exported.add(name);
  if (state.variables.get(name) === null) state.exported.delete(name);
  state.variables.set(name, value);
}

/** The `env` option for a command. */
export function exportedBy({ variables, exported }: State): Record<string, string | null> {
  return Object.fromEntries(
    [...variables].map(([name, value]) => [name, exported.has(name) ? value : null])
      .filter(([name, value]) => value !== null || exported.has(name!)),
  );
}

/** It yields what it has to wait for, and is resumed with that promise's value. */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

export function* waitFor<T>(work: Promise<T>): Steps<T> {
  return (yield work) as T;
}

export async function drive<T>(steps: Steps<T>): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    step = await step.value.then((value) => steps.next(value), (error) => steps.throw(error));
  }
  return step.value;
}
