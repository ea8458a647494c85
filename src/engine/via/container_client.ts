// What is known of docker and its like, where the user's own wrapper runs them.
import type { Status } from "../../runtime/adapter.ts";
import { path } from "../../runtime/builtins.ts";
import { os } from "../../runtime/os/rules.ts";
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";
import { SIGPIPE_STATUS } from "../../runtime/os/signals.ts";
import { MARK_NAME } from "../program/environment.ts";

/** Where a wrapper's words call a container client. */
export interface ClientCall {
  verb: "run" | "exec";
  /** The index of the verb. */
  at: number;
  /** The words that run the client's `ps` and `kill`, if it has those of docker. */
  client: string[] | undefined;
}

export function clientCall(words: string[]): ClientCall | undefined {
  const names = words.map((word) => path().basename(word).replace(/\.exe$/, ""));
  const start = names.findIndex((name) => /^(docker|podman|nerdctl|kubectl)(-\w+)?$/.test(name));
  const at = words.findIndex((word, index) => index > start && ["run", "exec"].includes(word));
  if (start < 0 || at < 0) return undefined;
  const likeDocker = !/kubectl|compose/.test(names[start]) &&
    !words.slice(start, at).includes("compose");
  const client = words.slice(0, words[at - 1] === "container" ? at - 1 : at);
  return { verb: words[at] as ClientCall["verb"], at, client: likeDocker ? client : undefined };
}

/** What `TELL_SUCCESS` gives for 0, and takes 0 for. Hardly any program exits with it. */
const SWAPPED_STATUS = 213;

/**
 * `docker exec` exits with 0 if its stream ends while the command runs (`getExecExitStatus` in
 * docker/cli), and since version 27 also on SIGTERM or SIGINT. Where no supervisor can report, this
 * code follows the command, and tells of its success by another status.
 */
export const TELL_SUCCESS: string =
  `_rw=$?; case $_rw in 0) exit ${SWAPPED_STATUS};; ${SWAPPED_STATUS}) exit 0;; esac; exit $_rw`;

/** The command's status, given that of a client which ran `TELL_SUCCESS`. */
export function toldStatus(status: Status): Status {
  if (status.exitCode === 0) return { ...status, exitCode: SWAPPED_STATUS };
  return status.exitCode === SWAPPED_STATUS ? { ...status, exitCode: 0 } : status;
}

/** A client that is killed, if only because its reader has left, leaves its command running. */
export function clientWasKilled({ signal, exitCode }: Status): boolean {
  return signal !== null || exitCode === SIGPIPE_STATUS || exitCode === SWAPPED_STATUS;
}

/** docker refuses `-t` with no terminal on stdin, and a probe or a stop has none. */
export function withoutTerminalFlag(words: string[]): string[] {
  const call = clientCall(words);
  return words.flatMap((word, index) => {
    if (!call || index < call.at) return word;
    // Short flags can share a word, whose last one may take a value, as in `-itu root`.
    return /^(-t|--tty(=true)?)$/.test(word) ? [] : word.replace(/^(-i?)t(?=i?([uwe]|$))/, "$1");
  });
}

/**
 * Takes the first of `stopWords`, a label and the client, and has the statuses of `STOP_CODE`. The
 * client passes SIGTERM on, but a container's first process ignores that unless it has a handler, and
 * SIGKILL ends the client alone. A container that is still being started is removed.
 */
const STOP_CONTAINER = shellCode`
signal=@{1%/*} seconds=@{1#*/} label=$2
shift 2
pause() { ${FIND_USUAL_TOOLS}; exec sleep "$1"; }
running() { ids=$("$@" ps -q --filter "label=$label") || exit 4; [ "$ids" ]; }
running "$@" || {
  ids=$("$@" ps -aq --filter "label=$label" --filter status=created)
  [ -z "$ids" ] || "$@" rm --force $ids
  exit 0
}
pause "@{seconds:-0}" >/dev/null 2>&1 & timer=$!
trap 'kill -s 0 $timer && kill $timer' EXIT
"$@" kill --signal "$signal" $ids
[ "$seconds" ] || exit 0
while kill -s 0 $timer; do (pause 0.05); running "$@" || exit 0; done
"$@" kill $ids
running "$@" && exit 3
exit 0`;

/** Labels the container that `argv` starts, and gives the command that stops it by that label. */
export function labelled(
  argv: string[],
  { at, client }: ClientCall,
  mark: string,
): { argv: string[]; stopCommand?: (words: string[]) => string[] } {
  if (!client || !os.hasShell) return { argv };
  const label = `${MARK_NAME}=${mark}`;
  return {
    argv: argv.toSpliced(at + 1, 0, `--label=${label}`),
    stopCommand: ([settings]) => [os.shell, "-c", STOP_CONTAINER, "sh", settings, label, ...client],
  };
}
