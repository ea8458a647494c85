// The editor and the pager that the user has chosen.
import { type CallSite, callSiteOf } from "../base/call_site.ts";
import * as is from "../base/checks.ts";
import { attempts } from "../execution/attempts.ts";
import type { Outcome } from "../execution/job.ts";
import type { Options } from "../options/options.ts";
import { toPath } from "../options/value.ts";
import { findHelper } from "../program/lookup.ts";
import { isTerminal, writeNow } from "../runtime/console.ts";
import { getEnv } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { callFor } from "./context.ts";

const ON_SCREEN: Options = { stdout: "inherit", stderr: "inherit", printer: "null" };

function chosen(...names: string[]): string | undefined {
  return names.map((name) => getEnv(name)?.trim()).find(Boolean);
}

/** Without `trap : INT`, Ctrl-C would kill the shell, and the script would go on under the tool. */
function runTool(
  code: string,
  args: string[],
  options: Options,
  callSite: CallSite,
): Promise<Outcome> {
  const argv = [os.shell, "-c", `trap : INT; ${code}`, "sh", ...args];
  const call = callFor({ defaults: ON_SCREEN, queue: undefined, callSite }, argv, options);
  return attempts({ ...call, ownsKeyboard: true });
}

/**
 * Opens a file in `VISUAL`, `EDITOR` or else `vi`, and resolves when the editor has closed. The
 * variable is a command line, so it may hold arguments, as in `code --wait`.
 */
export function editor(file: string | URL): Promise<void> {
  return edit(file, callSiteOf(editor));
}

async function edit(file: string | URL, callSite: CallSite): Promise<void> {
  is.path(file, "The file to edit");
  const name = toPath(file);
  // An editor would read these as an option or a line number.
  const safe = /^[-+]/.test(name) ? `.${os.separator}${name}` : name;
  const code = `${chosen("VISUAL", "EDITOR") ?? "vi"} "$@"`;
  const { error } = await runTool(code, [safe], { stdin: "inherit" }, callSite);
  if (error) throw error;
}

/** Shows text in `PAGER`, `less` or `more`. If stdout is no terminal, it just prints the text. */
export function pager(text: string): Promise<void> {
  return page(text, callSiteOf(pager));
}

async function page(text: string, callSite: CallSite): Promise<void> {
  if (typeof text !== "string") is.refuse("The text to page", "a string", text);
  const code = isTerminal(1) && (chosen("PAGER") ?? ["less", "more"].find(findHelper));
  if (!code) return writeNow(1, text);
  // As git does: show colours, and do not page what fits on the screen.
  const env = getEnv("LESS") === undefined ? { LESS: "FRX" } : {};
  const { result, error, cause } = await runTool(code, [], { input: text, env }, callSite);
  // A pager that is missing must not lose the text.
  if (result.exitCode === 126 || result.exitCode === 127) writeNow(1, text);
  else if (cause) throw error;
}
