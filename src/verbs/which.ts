import { text } from "../base/checks.ts";
import { toForm } from "../command/command.ts";
import { attempts } from "../engine/execution/attempts.ts";
import { absoluteCwd, environmentOf, searchPath } from "../engine/program/environment.ts";
import { findProgram } from "../engine/program/lookup.ts";
import { isRemote } from "../options/transport.ts";
import { path } from "../runtime/builtins.ts";
import { callerNow } from "../runtime/caller.ts";
import { runtime } from "../runtime/host.ts";
import { shellCode } from "../runtime/os/shell_code.ts";
import { quoteArgv } from "../shell/quote.ts";
import { callOf, type Context, forQuestion, optionsFor, planOf } from "./context.ts";

/** Prints the path of the program $1, if any. `command -v` would give a bare name for a builtin. */
const SEARCH = shellCode`
exit_if_program() {
  [ -f "$1" ] && [ -x "$1" ] || return
  case $1 in
  /*) printf %s "$1";;
  *) printf %s "$PWD/@{1#./}";;
  esac
  exit
}
set -f
IFS=:
case $1 in
*/*) exit_if_program "$1";;
*) for folder in $PATH; do exit_if_program "@{folder:-.}/$1"; done;;
esac
exit 0`;

export async function which(
  context: Context,
  name: string,
  given: unknown,
): Promise<string | undefined> {
  text(name, "The program's name");
  const options = forQuestion(optionsFor(context, given));
  if (isRemote(options.via)) {
    const plan = planOf(context, toForm(["sh", "-c", SEARCH, "sh", name]), options);
    // An error shows what the script asked for, and not our code.
    plan.text = quoteArgv(["which", name]);
    const { result, error } = await attempts(callOf(plan, { ...context, queue: undefined }));
    if (error) throw error;
    return result.text() || undefined;
  }
  const setting = { options, caller: callerNow() };
  const env = environmentOf(setting);
  // Without --allow-env, `Deno.env.toObject()` throws an error that names that flag.
  if (searchPath(env) === undefined) env.changes.PATH = runtime.environment().PATH ?? null;
  const file = findProgram(name, env, absoluteCwd(setting));
  return file && (file.includes("/../") ? file : path().normalize(file));
}
