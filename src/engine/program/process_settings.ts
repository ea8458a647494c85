// What a shell must set in a process before it becomes the program, as no runtime's spawn call can.
import { milliseconds } from "../../base/duration.ts";
import type { Options } from "../../options/options.ts";
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";

/** POSIX counts `ulimit -f` in blocks of 512 bytes. Outside its POSIX mode, every bash counts KiB. */
function fileSizeCode(bytes: number): string {
  const inBlocks = shellCode`if [ "$BASH_VERSION" ]; then
      set +o posix
      ulimit -f ${Math.floor(bytes / 1024)}
    else
      ulimit -f ${Math.floor(bytes / 512)}
    fi`;
  // In a subshell, `$$` is still the id of the outer shell, so a child has to name its parent.
  const exactly =
    `/bin/sh -c '${FIND_USUAL_TOOLS}; prlimit --pid $PPID --fsize=${bytes}' 2>/dev/null`;
  return bytes % 1024 === 0 ? inBlocks : `{ ${exactly} || ${inBlocks}; }`;
}

function limitsCode(
  { memory, cpuTime, fileSize, openFiles }: NonNullable<Options["limits"]>,
): string[] {
  const seconds = Math.ceil(milliseconds(cpuTime ?? Infinity) / 1000);
  const given = (value: number | undefined): value is number => Number.isFinite(value);
  return [
    given(fileSize) && fileSizeCode(fileSize),
    // At the hard limit the kernel sends SIGKILL, which would not show the cause.
    given(seconds) &&
    `ulimit -S -t ${seconds} && { ulimit -H -t ${seconds + 1} 2>/dev/null || :; }`,
    // RLIMIT_AS would count the address space that V8, Go and the JVM reserve and never use.
    given(memory) && `ulimit -d ${Math.floor(memory / 1024)}`,
    given(openFiles) && `ulimit -n ${openFiles}`,
  ].flatMap((code) => code ? `${code} || exit 126` : []);
}

/** Commands of sh for `umask`, `limits` and closed descriptors. Nothing but an `exec` may follow. */
export function settingsCode({ umask, limits, stdin, stdout, stderr }: Options): string[] {
  const code = limits ? limitsCode(limits) : [];
  if (stdin === "closed") code.push("exec 0<&-");
  if (stdout === "closed") code.push("exec 1<&-");
  if (stderr === "closed") code.push("exec 2<&-");
  if (umask === undefined) return code;
  return [
    `umask ${typeof umask === "number" ? umask.toString(8) : umask.replace("o", "")}`,
    ...code,
  ];
}
