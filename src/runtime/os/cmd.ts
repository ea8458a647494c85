// Starts batch files and command lines through cmd.exe, which parses its own command line.
import { coded } from "../../base/describe.ts";
import type { SpawnRequest } from "../adapter.ts";
import { os } from "./rules.ts";

const LINE_VARIABLE = "RUNWELL_LINE";
/** Microsoft gives 8191 characters as the limit of a line of cmd.exe, after expansion. */
const LONGEST_LINE = 8100;

/**
 * Between quotes, cmd.exe gives no meaning to `&|<>^()`, also when a batch file passes `%*` on. So a
 * quote is doubled, which keeps what follows between quotes. The C runtime reads that as one quote,
 * and halves the backslashes before a quote.
 */
function quoted(argument: string): string {
  if (/[\r\n]/.test(argument)) {
    throw coded(
      "EINVAL",
      "an argument holds a line end, which cmd.exe cannot pass to a batch file",
    );
  }
  if (/^[\w#$*\-./:?@\\]*[\w#$*\-./:?@]$/.test(argument)) return argument;
  return `"${
    argument.replace(/(\\*)("|$)/g, (_, slashes, quote) => slashes + slashes + quote + quote)
  }"`;
}

/** One of Windows's own programs, whatever PATH says. */
export function systemProgram(name: string): string {
  return `${os.pathFolders(os.defaultPath)[0]}\\${name}.exe`;
}

/** WSL's launcher gives its raw command line to a `bash -c` in Linux, and passes no variables. */
export function isWslLauncher(file: string): boolean {
  return !os.hasShell &&
    /[/\\](System32|Sysnative|SysWOW64|WindowsApps)[/\\]+(ba)?sh(\.exe)?$/i.test(file);
}

/** The request that really starts for this one. */
export function throughCmd(request: SpawnRequest): SpawnRequest {
  const { file, argv, env } = request;
  // This is how `shell: "cmd"` gives its line, which must reach cmd.exe as it was typed.
  if (
    /(^|[/\\])cmd(\.exe)?$/i.test(file) && argv.length === 5 &&
    argv.slice(1, 4).join() === "/d,/s,/c"
  ) {
    return { ...request, argv: argv.with(0, file).with(4, `"${argv[4]}"`), verbatim: true };
  }
  // Windows ignores dots and spaces at the end of a file's name.
  if (!/\.(bat|cmd)[. ]*$/i.test(file)) return request;
  const line = [`"${file.replaceAll("/", "\\")}"`, ...argv.slice(1).map(quoted)].join(" ");
  if (line.length > LONGEST_LINE) throw coded("E2BIG", "the arguments are too long for cmd.exe");
  const cmd = systemProgram("cmd");
  // cmd.exe expands `%` once only, so one that comes from a variable stays as it is.
  return {
    ...request,
    file: cmd,
    argv: [cmd, "/d", "/v:off", "/s", "/c", `"%${LINE_VARIABLE}%"`],
    env: { ...env, changes: { ...env.changes, [LINE_VARIABLE]: line } },
    verbatim: true,
  };
}
