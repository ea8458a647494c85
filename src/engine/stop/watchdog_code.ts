// The shell that stops runs when the script cannot. One runs beside the script, and one at the far
// end of each ssh connection.
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";
import { asPrintfFormat, singleQuoted } from "../../shell/quote.ts";
import { MARK_NAME } from "../program/environment.ts";
import { STOP_CODE } from "../program/tree_code.ts";

/**
 * It reads the lines that the functions below make, of which the first may come as its arguments.
 * Given `later` instead, it sleeps until descriptor 3 ends, as `read` takes one byte for each call.
 * When its stdin ends, it makes every stop that it still holds. Code for far sides gets a second
 * before its local wrappers are stopped. Stops with the same signal and grace share one search.
 */
export const WATCHDOG_CODE: string = shellCode`
trap '' HUP INT TERM PIPE
exec 2>/dev/null
set -f
${FIND_USUAL_TOOLS}
stop() {
  sh -c 'eval "$0"' ${singleQuoted(STOP_CODE)} ${MARK_NAME} "$@" >/dev/null
}
take() {
  case $2 in
  '') unset "stop_$1" "code_$1";;
  '!'*) eval "code_$1=\@{2#?}";;
  '?'*) { stop @{2#?}; echo "$1 $?"; } & ;;
  *) eval "stop_$1=\$2";;
  esac
}
held() {
  for name in $(set | sed -n "s/^\($1_[0-9][0-9]*\)=.*/\1/p"); do
    eval "printf '%s\n' \"\$$name\""
  done
}
if [ "$1" = later ]; then read -r _ <&3; exec 3<&-; else take "$1" "$2"; fi
while read -r id rest; do take "$id" "$rest"; done
exec >/dev/null
stops=$(held stop)
[ "$stops" ] || exit
code=$(held code)
[ -z "$code" ] || (eval "$(printf "$code")"; [ -z "$!" ] || sleep 1)
for settings in $(printf '%s\n' "$stops" | cut -d' ' -f1 | sort -u); do
  stop $settings $(printf '%s\n' "$stops" | sed -n "s|^$settings ||p" | tr ' ' '\n' | sort -u) &
done
wait`;

/** Sets the stop, in `stopWords`, to make for a run if the pipe closes. */
export const watchLine = (id: number, words: string[]): string => `${id} ${words.join(" ")}\n`;

/** Sets code to run before that stop. Code for a far side must put itself in the background. */
export const codeLine = (id: number, code: string): string => `${id} !${asPrintfFormat(code)}\n`;

export const forgetLine = (id: number): string => `${id}\n`;

/** Makes a stop now. The shell answers with a line of the id and the status of `STOP_CODE`. */
export const stopNowLine = (id: number, words: string[]): string => `${id} ?${words.join(" ")}\n`;
