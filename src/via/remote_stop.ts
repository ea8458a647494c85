// Without a pty, sshd signals nothing when its client goes away. So a second ssh command finds the
// run's processes on that host and signals them.
import { quoteArgv } from "../shell/quote.ts";

/**
 * Takes the mark's name, the session's id (or 0), a signal, and tenths of a second of grace (or
 * nothing, for that signal alone). Without /proc it knows only the process group.
 */
const REMOTE_STOP = [
  "mark=$1 sid=$2 signal=$3 left=$4",
  "members() { if [ -r /proc/self/stat ]; then " +
  'marked=" $(grep -ls "$mark=" /proc/[0-9]*/environ | cut -d/ -f3 | tr "\\n" " ")"; ' +
  'for file in /proc/[0-9]*/stat; do read -r line <"$file" || continue; pid=${line%% *}; ' +
  'set -- ${line##*) }; [ "$1" = Z ] && continue; case $marked in *" $pid "*) echo "$pid";; ' +
  '*) [ "$sid" -gt 1 ] && [ "$4" = "$sid" ] && echo "$pid";; esac; done; ' +
  'elif [ "$sid" -gt 1 ] && kill -s 0 -- "-$sid"; then echo "-$sid"; fi; }',
  'send() { pids=$(members); [ -n "$pids" ] && kill -s "$1" -- $pids; [ -n "$pids" ]; }',
  'send "$signal" && [ -n "$left" ] || exit 0',
  "send CONT",
  'while [ "$left" -gt 0 ] && [ -n "$(members)" ]; do sleep 0.1; left=$((left - 1)); done',
  "for left in 1 2 3 4 5 6 7 8 9; do send KILL || break; done",
].join("; ");

interface RemoteStop {
  mark: string;
  session: number | undefined;
  signal: string;
  graceMs: number | undefined;
  /** The flags of sudo for each other user that the stages run as. */
  users: string[][];
}

/** Code for the remote login shell. */
export function remoteStopCode({ mark, session, signal, graceMs, users }: RemoteStop): string {
  // A step sleeps 100 ms and then searches /proc, for which 25 ms are allowed.
  const steps = graceMs === undefined ? "" : String(Math.floor(Math.min(graceMs, 2 ** 30) / 125));
  const argv = ["sh", "-c", REMOTE_STOP, "sh", mark, String(session ?? 0), signal.slice(3), steps];
  const all = [argv, ...users.map((flags) => ["sudo", "-n", ...flags, "--", ...argv])];
  const code = `${all.map((each) => `${quoteArgv(each)} &`).join(" ")} wait`;
  return quoteArgv(["exec", "sh", "-c", code]);
}
