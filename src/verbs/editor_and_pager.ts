// The editor and the pager that the user has chosen.
import * as is from "../base/checks.ts";
import { attempts } from "../engine/execution/attempts.ts";
import type { Outcome } from "../engine/execution/job.ts";
import { findHelper } from "../engine/program/lookup.ts";
import type { Options } from "../options/options.ts";
import { isRemote, sshRoute } from "../options/transport.ts";
import { toPath, toWord } from "../options/value.ts";
import { isTerminal, writeNow } from "../runtime/console.ts";
import { getEnv } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { quoteArgv } from "../shell/quote.ts";
import { callFor, type Context } from "./context.ts";

function variable({ env }: Options, name: string): string | undefined {
  const given = env?.[name];
  if (given === undefined) return getEnv(name);
  return given === null ? undefined : toWord(given, name).text;
}

function chosen(options: Options, ...names: string[]): string | undefined {
  return names.map((name) => variable(options, name)?.trim()).find(Boolean);
}

/** On Windows the variable may be a bare path with spaces, and its backslashes escape nothing. */
function fromWindows(code: string): string {
  if (os.isPath(code) && findHelper(code)) return quoteArgv([code]);
  return code.replace(
    /'[^']*'|"[^"]*"|\\/g,
    (part) => part[0] === "'" ? part : part[0] === '"' ? part.replaceAll("\\", "\\\\") : "'\\'",
  );
}

/** `code` is a command line of the user's, and `files` are its last arguments. */
function runTool(
  context: Context,
  code: string,
  files: string[],
  options: Options,
): Promise<Outcome> {
  const { dryRun, adapter, printer = dryRun ? "pretty" : "null" } = context.defaults;
  const lacksShell = !os.hasShell && !isRemote(context.defaults.via);
  const line = [lacksShell ? fromWindows(code) : code, ...files.map((file) => quoteArgv([file]))]
    .join(" ");
  // Without `trap : INT`, Ctrl-C would kill the shell, and the script would go on under the tool.
  const trapped = [os.shell, "-c", `trap : INT; ${code}${files.length > 0 ? ' "$@"' : ""}`, "sh"];
  const command = dryRun || adapter || lacksShell ? line : [...trapped, ...files];
  const call = callFor(context, command, { interactive: true, retry: 0, printer, ...options });
  call.plan.text = line;
  return attempts(call);
}

export async function editor(context: Context, file: string | URL): Promise<void> {
  is.path(file, "The file to edit");
  if (sshRoute(context.defaults.via)) {
    throw new TypeError("editor cannot be used with ssh, which gives it no terminal on that host");
  }
  const name = toPath(file);
  // An editor would read these as an option or a line number.
  const safe = /^[-+]/.test(name) ? `.${os.separator}${name}` : name;
  const code = chosen(context.defaults, "VISUAL", "EDITOR") ??
    (os.hasShell || isRemote(context.defaults.via) ? "vi" : "notepad");
  const { error } = await runTool(context, code, [safe], {});
  if (error) throw error;
}

export async function pager(context: Context, text: string): Promise<void> {
  if (typeof text !== "string") is.refuse("The text to page", "a string", text);
  // The text and its reader are on this host, wherever the runner's commands go.
  const { via, ...local } = context.defaults;
  const { cwd: _cwd, user: _user, ...placeless } = local;
  const defaults: Options = via ? placeless : local;
  const code = isTerminal(1) && !defaults.dryRun &&
    (chosen(defaults, "PAGER") ?? ["less", "more"].find(findHelper));
  if (!code) return writeNow(1, text);
  // As git does: show colours, and do not page what fits on the screen.
  const env = variable(defaults, "LESS") === undefined ? { LESS: "FRX" } : {};
  const { result, error, cause } = await runTool({ ...context, defaults }, code, [], {
    input: text,
    env,
  });
  // A pager that is missing must not lose the text.
  const isMissing = result.exitCode === 126 || result.exitCode === 127 || cause?.code === "ENOENT";
  if (isMissing) writeNow(1, text);
  else if (cause) throw error;
}
