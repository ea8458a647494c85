// The argv that runs a command line in a shell.
import type { Options } from "../options/options.ts";
import { toPath } from "../options/value.ts";
import { path } from "../runtime/builtins.ts";
import { os } from "../runtime/os/rules.ts";
import type { Line } from "./line.ts";
import { forShell } from "./render.ts";

export const HAS_PIPEFAIL = "(set -o pipefail) 2>/dev/null";

/**
 * Hands the line to a shell that has pipefail. The choice is made in the child, so that it needs no
 * second process and works under `via` too. bash is told to follow POSIX and to leave braces alone, as sh would.
 */
const PIPEFAIL_CHOOSER = `${HAS_PIPEFAIL} && exec "$0" -o pipefail -c "$@"
for _rw in /bin/bash bash; do
  command -v $_rw >/dev/null && exec $_rw --posix +B -o pipefail -c "$@"
done
for _rw in ksh mksh 'busybox ash'; do
  $_rw -c 'set -o pipefail' 2>/dev/null && exec $_rw -o pipefail -c "$@"
done
echo 'runwell: found no shell with pipefail. Install bash, or pass pipefail: false' >&2
exit 127`;

const NOT_POSIX = /^(fish|t?csh|nu|elvish|xonsh|pwsh|powershell|cmd)(\.exe)?$/;

export function shellArgv(line: Line, options: Options): string[] {
  const { code, parameters } = forShell(line);
  const pipefail = line.hasPipeline && options.pipefail !== false;
  // `sh -c` reads code that starts with - or + as further options.
  const safeCode = /^[-+]/.test(code) ? ` ${code}` : code;
  if (options.shell === undefined) {
    const chooser = pipefail ? [PIPEFAIL_CHOOSER, os.shell] : [];
    return [os.shell, "-c", ...chooser, safeCode, "sh", ...parameters];
  }
  const shell = toPath(options.shell);
  const name = path().basename(shell);
  if (NOT_POSIX.test(name)) {
    if (parameters.length === 0) return [shell, name.startsWith("cmd") ? "/c" : "-c", safeCode];
    throw new TypeError(`Template values need a POSIX shell, but shell is "${shell}"`);
  }
  const prelude = pipefail ? `${HAS_PIPEFAIL} && set -o pipefail; ` : "";
  return [shell, "-c", prelude + safeCode, name, ...parameters];
}
