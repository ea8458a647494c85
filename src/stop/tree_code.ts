// What members.ts and escalate.ts do, as sh code, for where the script itself cannot act.
import { MARK_NAME } from "../program/environment.ts";
import type { Search } from "../program/search.ts";

/**
 * Defines `members` and `end_tree SIGNAL SECONDS`, which fails if something outlasts SIGKILL. They
 * read `marks` (lines that a member's environment or output pipe holds), `found` (pids), `groups`
 * (ids of groups or sessions) and `spared` (pids). Each list has a space around every item.
 *
 * `grep` puts the file's name before each line of /proc/PID/stat, so a program's name that holds a
 * line end cannot pass for another process. In a pid namespace /proc can be the outer one's, whose
 * pids must not be signalled. An empty pattern would match every process, so no marks find none.
 */
export const TREE_CODE: string = String.raw`
export LC_ALL=C
table=ps; [ -r /proc/self/stat ] && { read -r self _ </proc/self/stat; table=none; }
[ "$self" = "@{me-$$}" ] && table=proc
rows() {
  case $table in
  proc) grep -s '' /proc/[0-9]*/stat /dev/null |
    sed -n 's|^/proc/\([0-9]*\)/stat:.*) [^ZX] \([0-9]*\) \([0-9]*\) \([0-9]*\) .*|\1,\2,\3,\4|p';;
  ps) ps -A -o pid= -o ppid= -o pgid= -o stat= |
    sed -n 's/^ *\([0-9]*\)  *\([0-9]*\)  *\([0-9]*\)  *[^Z ].*/\1,\2,\3,\3/p';;
  esac | sort -n
}
marked() {
  [ "$marks" ] || return
  case $table in
  proc) grep -lsF -e "$marks" /proc/[0-9]*/environ | cut -d/ -f3
    case $marks in *:\[*) ls -l /proc/[0-9]*/fd/[12] | grep -F -e "$marks" |
      sed -n 's|^[^>]* /proc/\([0-9]*\)/fd/[12] -> [a-z]*:.*|\1|p';; esac;;
  ps) { ps -AEww -o pid= -o command= || ps axeww -o pid= -o command=; } | grep -F -e "$marks" |
    sed 's/^ *\([0-9]*\).*/\1/';;
  esac
}
members() {
  seeds=" $(echo $found $(marked)) " all=$(rows) found=' ' more=1
  [ "$all" ] || for pid in $seeds; do kill -s 0 $pid && found="$found$pid "; done
  while [ "$more" ]; do
    more=
    for row in $all; do
      pid=@{row%%,*} row=@{row#*,}; parent=@{row%%,*} row=@{row#*,}
      case "$found$spared 1 " in *" $pid "*) continue;; esac
      case $seeds in *" $pid "*) ;; *) case $found in *" $parent "*) ;; *)
        case $groups in *" @{row%,*} "*|*" @{row#*,} "*) ;; *) continue;; esac;; esac;; esac
      found="$found$pid " more=1
    done
  done
  [ "$found" != ' ' ]
}
end_tree() {
  members || return 0
  sleep "$2" & timer=$! sent=
  while :; do
    waiting=; for pid in $sent; do case $found in *" $pid "*) waiting=1;; esac; done
    [ "$waiting" ] || { sent=$found; kill -s "$1" $found; kill -s CONT $found; }
    sleep 0.02
    members || { kill -s 0 $timer && kill -s KILL $timer; return 0; }
    kill -s 0 $timer || break
  done
  for _ in 1 2 3 4 5 6 7 8 9 10; do kill -s KILL $found; sleep 0.02; members || return 0; done
  return 1
}
`.replaceAll("@{", "${");

/** `killSignal` and `killGrace` as the arguments of `end_tree`. */
export function endTreeArguments(signal: string, graceMs: number): [string, string] {
  return [signal.slice("SIG".length), (Math.min(graceMs, 2 ** 31) / 1000).toFixed(3)];
}

/**
 * Run as `sh -c 'eval "$0"' STOP_CODE` with `stopArguments`. Status 0 confirms the stop. The mark
 * comes in two parts, or `ps` would show it on this shell's own command line.
 */
export const STOP_CODE: string = String.raw`exec 2>/dev/null </dev/null; trap '' HUP PIPE; set -f
marks=$(printf '%s\n' "$1=$2" $3) found=" $4 " groups=" $5 " spared=" $$ " others=
[ "$(id -u)" = 0 ] || for flags in $8; do
  sudo -n $(echo "$flags" | tr , ' ') -- sh -c 'eval "$0"' "$0" "$1" "$2" "$3" "$4" "$5" "$6" "$7" '' &
  others="$others $!"
done
set +f
${TREE_CODE}
status=0
if [ "$7" ]; then end_tree "$6" "$7" || status=3; else members && kill -s "$6" $found; fi
for other in $others; do wait $other; [ $? != 3 ] || status=3; done
[ "$all" ] || status=4
exit $status`;

/** With no `graceMs`, they ask for that one signal alone. */
export function stopArguments(search: Search, signal: string, graceMs?: number): string[] {
  const { mark, pipes = [], pids = [], groups = [], users = [] } = search;
  const ids = (all: (number | undefined)[]): string =>
    all.filter((id) => id !== undefined && id > 1).join(" ");
  const [name, seconds] = endTreeArguments(signal, graceMs ?? 0);
  const flags = users.map((each) => each.join()).join(" ");
  return [
    MARK_NAME,
    mark,
    pipes.join(" "),
    ids(pids),
    ids(groups),
    name,
    graceMs === undefined ? "" : seconds,
    flags,
  ];
}

export function stopArgv(args: string[], shell = "sh"): string[] {
  return [shell, "-c", 'eval "$0"', STOP_CODE, ...args];
}
