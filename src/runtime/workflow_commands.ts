// The lines by which a step instructs the runner of GitHub Actions. By ActionCommand.cs in
// actions/runner, that is a line which starts with "::" after any white space, or has "##[" anywhere.
import { getEnv } from "./host.ts";

let hasGithubPrinter = false;

export function isUnderActions(): boolean {
  return !["", "false"].includes(getEnv("GITHUB_ACTIONS") ?? "");
}

/** `data` can hold any text, as the runner undoes these three escapes. */
export function workflowCommand(name: string, data = ""): string {
  const escaped = data.replaceAll("%", "%25").replaceAll("\r", "%0D").replaceAll("\n", "%0A");
  return `::${name}::${escaped}\n`;
}

/**
 * Puts a backslash into what the runner would obey. `stop-commands` would also switch off the
 * script's own commands, and those that register a secret.
 */
export function withoutWorkflowCommands(text: string): string {
  if (!text.includes("::") && !text.includes("##[")) return text;
  // The runner does not learn of the secret in such a line, and so would show it.
  return text.replace(/(::add-mask::|##\[add-mask\]).+/gi, "$1***")
    .replace(/^[^\S\r\n\u2028\u2029]*(?=::)/gm, "$&\\")
    .replaceAll("##[", "##\\[");
}

export function noteLogForActions(): void {
  hasGithubPrinter = true;
}

/** For text that the runtime may print by itself, such as an uncaught error's. */
export function fitForStepLog(text: string): string {
  const isSuspect = text.includes("::") || text.includes("##[");
  return isSuspect && (hasGithubPrinter || isUnderActions()) ? withoutWorkflowCommands(text) : text;
}

/** The same for one screen, on which a command can come in two writes. Its start is out by then. */
export function workflowCommandBreaker(): (text: string) => string {
  let open = "\n";
  return (text) => {
    const completes = (open === "\n:" && text[0] === ":") || (open === "##" && text[0] === "[") ||
      (open === "#" && text.startsWith("#["));
    const isMidLine = open !== "\n";
    const end = (open || "x") + text.slice(-200);
    open = /[\r\n]\s*:$/.test(end)
      ? "\n:"
      : /[\r\n]\s*$/.test(end)
      ? "\n"
      : /#{0,2}$/.exec(end.slice(-2))![0];
    if (completes && isUnderActions()) return `\\${withoutWorkflowCommands(text)}`;
    if (!/::|##\[/.test(text) || !isUnderActions()) return text;
    return isMidLine ? withoutWorkflowCommands(`x${text}`).slice(1) : withoutWorkflowCommands(text);
  };
}
