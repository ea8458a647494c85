// Hands a line's code and values to a shell, within the size that the system allows for arguments.
import { extraDescriptors } from "../options/ipc.ts";
import type { Options } from "../options/options.ts";
import { path } from "../runtime/builtins.ts";
import { runtime } from "../runtime/host.ts";
import { freeDescriptors, type Rewrite } from "./failures.ts";
import type { Line } from "./line.ts";
import { singleQuoted } from "./quote.ts";
import { forShell } from "./render.ts";

/** Linux takes 128 KiB for one argument, and usually 2 MiB for all. A character is up to 4 bytes. */
const LONGEST_ARGUMENT = 30_000;
const MOST_IN_ARGUMENTS = 200_000;

export interface ShellArgv {
  argv: string[];
  /** Code that is too long for the arguments, and the descriptor from which the shell reads it. */
  overflow?: { fd: number; input: string };
}

export function isLocal({ via, user, group }: Options): boolean {
  return (via ?? user ?? group) === undefined;
}

export function shellArgv(
  start: string[],
  line: Line,
  options: Options,
  rewrites: Rewrite[],
): ShellArgv {
  const { code, values } = forShell(
    line,
    line.parsed().places,
    rewrites.flatMap(({ edits }) => edits),
  );
  const prelude = rewrites.map(({ prelude }) => prelude).join("");
  const name = path().basename(start[0]);
  const assign = (texts: string[]): string =>
    texts.length === 0
      ? ""
      : `${texts.map((text, index) => `_rw${index + 1}=${text}`).join(" ")}; set --; `;
  // `sh -c` reads code that starts with - or + as further options.
  const whole = (assign(values.map((_, index) => `\${${index + 1}}`)) + prelude + code).replace(
    /^(?=[-+])/,
    " ",
  );
  const size = values.reduce((sum, value) => sum + value.length, whole.length);
  if (
    size <= MOST_IN_ARGUMENTS &&
    [whole, ...values].every(({ length }) => length <= LONGEST_ARGUMENT)
  ) {
    return { argv: [...start, "-c", whole, name, ...values] };
  }
  const input = `set --; ${assign(values.map(singleQuoted))}${prelude}${code}`;
  const [fd] = freeDescriptors(line, extraDescriptors(options));
  if (
    input.length > MOST_IN_ARGUMENTS && fd && isLocal(options) && !options.pty &&
    !options.detached && runtime.permits("env")
  ) {
    return {
      argv: [...start, "-c", `_rw=$(cat <&${fd}) && exec ${fd}<&- && eval "$_rw"`, name],
      overflow: { fd, input },
    };
  }
  const pieces = input.match(new RegExp(`[^]{1,${LONGEST_ARGUMENT}}`, "gu"))!;
  return {
    argv: [
      ...start,
      "-c",
      `eval "${pieces.map((_, index) => `\${${index + 1}}`).join("")}"`,
      name,
      ...pieces,
    ],
  };
}
