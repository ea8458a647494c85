// What stop/members.ts and stop/escalate.ts do, as sh code, for where the script itself cannot act.
import { FIND_USUAL_TOOLS, PS, shellCode } from "../../runtime/os/shell_code.ts";
import { imitatedPs } from "../../runtime/system.ts";
import { asPrintfFormat, quoteArgv } from "../../shell/quote.ts";
import { MARK_NAME } from "./environment.ts";
import type { Search } from "./search.ts";

export const OWN_STAT: string = imitatedPs ? "/no-proc" : "/proc/self/stat";

/**
 * Defines these functions:
 *
 * - `read_search MARK_NAME WORDS...` takes `searchWords` apart. It sets `marks` (lines that a
 *   member's environment or output pipe holds), `found` (pids), `groups` (ids of groups or sessions)
 *   and `users`. The lists of ids, and `spared`, have a space around every item.
 * - `rows` prints `pid,parent,group,session` for each live process.
 * - `marked` prints the pids that have one of the marks.
 * - `members` sets `found` to all of those, with their descendants, and fails if there are none.
 *   Apple's `ps` hides some marks, so with `ps` the groups that they lead count too.
 * - `end_tree SIGNAL SECONDS` stops them, and fails if something outlasts SIGKILL.
 *
 * `grep` puts the file's name before each line of /proc/PID/stat, so a program's name that holds a
 * line end cannot pass for another process. In a pid namespace /proc can be the outer one's, whose
 * pids must not be signalled. An empty pattern would match every process, so no marks find none.
 * With `-F`, the `grep` of BusyBox reads only up to the first NUL, and so would see one variable. A
 * process whose first thread has ended has the state Z, more than one thread in field 20, and its
 * variables only under the other threads.
 */
export const TREE_CODE: string = shellCode`
${FIND_USUAL_TOOLS}
export LC_ALL=C
table=ps; [ -r ${OWN_STAT} ] && { read -r self _ <${OWN_STAT}; table=none; }
[ "$self" = $$ ] && table=proc
add_mark() {
  marks="@{marks:+$marks
}$1"
}
add_pid_file() {
  file=$(printf "@{1#*:}") pid=
  read -r pid <"$file"
  rm -f "$file"
  [ "$pid" -gt 1 ] || return
  parent=$(${PS} -o ppid= -p "$pid" | tr -d ' ')
  case $1 in :*|"$parent":*) found="$found$pid ";; *) [ -z "$parent" ] || return;; esac
  groups="$groups$pid "
}
read_search() {
  mark_name=$1 marks= found=' ' groups=' ' users=
  shift
  for word; do
    case $word in
    [0-9]*) found="$found$word ";;
    f*) add_pid_file "@{word#f}";;
    g*) groups="$groups@{word#g} ";;
    m*) add_mark "$mark_name=@{word#m}";;
    u*) users="$users @{word#u}";;
    *) add_mark "$word";;
    esac
  done
}
rows() {
  case $table in
  proc) grep -s '' /proc/[0-9]*/stat /dev/null |
    sed -n -e '/) Z \([^ )]* \)\{16\}[01] [^)]*$/d' \
      -e 's|^/proc/\([0-9]*\)/stat:.*) [^X] \([0-9]*\) \([0-9]*\) \([0-9]*\) .*|\1,\2,\3,\4|p';;
  ps) ${PS} -A -o pid= -o ppid= -o pgid= -o stat= |
    sed -n 's/^ *\([0-9]*\)  *\([0-9]*\)  *\([0-9]*\)  *[^Z ].*/\1,\2,\3,\3/p';;
  esac | sort -n
}
marked() {
  [ "$marks" ] || return
  case $table in
  proc) threads=$(grep -ls ') Z ' /proc/[0-9]*/stat | sed 's|stat$|task/*/environ|')
    grep -ls -e "$(printf '%s\n' "$marks" | sed 's/[.[]/\\&/g')" /proc/[0-9]*/environ $threads |
      cut -d/ -f3
    case $marks in *:\[*) ls -l /proc/[0-9]*/fd/[12] | grep -F -e "$marks" |
      sed -n 's|^[^>]* /proc/\([0-9]*\)/fd/[12] -> [a-z]*:.*|\1|p';; esac;;
  ps) { ${PS} -AEww -o pid= -o command= || ps axeww -o pid= -o command=; } | grep -F -e "$marks" |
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
      belongs=
      case $seeds in *" $pid "*) belongs=1;; esac
      case $found in *" $parent "*) belongs=1;; esac
      case $table$found in ps*" @{row%,*} "*) belongs=1;; esac
      case $groups in *" @{row%,*} "*|*" @{row#*,} "*) belongs=1;; esac
      [ "$belongs" ] && found="$found$pid " more=1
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
`;

/**
 * Run as `sh -c 'eval "$0"' STOP_CODE MARK_NAME` with `stopWords`. It runs itself again through sudo
 * for each other user. Status 0 confirms the stop, 3 says that something is left, and 4 that no
 * process could be listed. A signal alone waits a second for a command that is still on its way. The
 * mark's name and value come apart, or `ps` would show the mark on this shell's own command line.
 */
export const STOP_CODE: string = shellCode`
exec 2>/dev/null </dev/null
trap '' HUP PIPE
${TREE_CODE}
name=$1 signal=@{2%/*} seconds=@{2#*/} spared=" $$ " others= status=0
shift 2
read_search "$name" "$@"
[ -z "$users" ] || [ "$(id -u)" = 0 ] || for flags in $users; do
  (
    set -f
    set -- "$name" "$signal/$seconds" $(printf '%s\n' "$@" | grep -v '^u')
    eval "exec sudo -n $(printf "$flags")" '-- sh -c "$0" "$0" "$@"'
  ) &
  others="$others $!"
done
if [ "$seconds" ]; then
  end_tree "$signal" "$seconds" || status=3
else
  for _ in 1 2 3 4 5 6 7 8 9 10; do members && { kill -s "$signal" $found; break; }; sleep 0.1; done
fi
for other in $others; do wait $other; [ $? != 3 ] || status=3; done
[ "$all" ] || status=4
exit $status`;

/** A search as words without spaces, for `read_search`. */
export function searchWords(
  { mark, pipes = [], pids = [], groups = [], users = [], pidFile, parent }: Search,
): string[] {
  const isSafeId = (id: number | undefined): boolean => id !== undefined && id > 1;
  return [
    `m${mark}`,
    ...pipes,
    ...pids.filter(isSafeId).map(String),
    ...groups.filter(isSafeId).map((id) => `g${id}`),
    ...users.map((flags) => `u${asWord(quoteArgv(flags))}`),
    ...pidFile ? [`f${parent ?? ""}:${asWord(pidFile)}`] : [],
  ];
}

/** A format for `printf` that is neither split nor matched against files. */
function asWord(text: string): string {
  return asPrintfFormat(text).replace(/[ *?[]/g, octal);
}

function octal(character: string): string {
  return `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
}

/** A stop as words: `SIGNAL/SECONDS`, and the search. With no `graceMs`, it is that one signal alone. */
export function stopWords(search: Search, signal: string, graceMs?: number): string[] {
  const seconds = graceMs === undefined ? "" : (Math.min(graceMs, 2 ** 31) / 1000).toFixed(3);
  return [`${signal.slice("SIG".length)}/${seconds}`, ...searchWords(search)];
}

export function stopArgv(words: string[], shell = "sh"): string[] {
  return [shell, "-c", 'eval "$0"', STOP_CODE, MARK_NAME, ...words];
}
