// One ssh connection. Its own session is a shell that stops commands there, when it is told to and
// when the connection ends, so a stop needs no second login.
import { deferred, ignore } from "../base/async.ts";
import { encode } from "../base/bytes.ts";
import type { Cancel } from "../base/timers.ts";
import type { SshRoute } from "../options/transport.ts";
import { helperPath } from "../program/program.ts";
import type { FarSide } from "../program/search.ts";
import { type Child, helperRequest, type Source } from "../runtime/adapter.ts";
import { fs, path } from "../runtime/builtins.ts";
import { runtime, temporaryFolder } from "../runtime/host.ts";
import { childProcessAdapter } from "../runtime/node/compat.ts";
import { os } from "../runtime/os/rules.ts";
import { atScriptEnd } from "../runtime/script_end.ts";
import { asPrintfFormat, quoteArgv, singleQuoted } from "../shell/quote.ts";
import { STOP_CODE } from "../stop/tree_code.ts";
import { lineDecoder } from "../text/lines.ts";
import { connectionFault } from "./supervisor.ts";

const READY = "runwell-connected";
/** A socket's path is limited to about 100 bytes, of which ssh needs some for itself. */
const LONGEST_TEMP_DIR = 50;

/**
 * Each line is code. `watch_N` holds the stop to make for a run if the connection ends first. sshd
 * closes this shell's stdin then, though it signals nothing.
 */
const CONTROL = `trap '' HUP INT PIPE; code=${singleQuoted(STOP_CODE)}
stop() { sh -c 'eval "$0"' "$code" "$@" >/dev/null; }
echo; echo ${READY}; exec 2>/dev/null
while IFS= read -r line; do eval "$line"; done
exec >/dev/null
for name in $(set | sed -n 's/^\\(watch_[0-9]*\\)=.*/\\1/p'); do eval "line=\\$$name"; eval "$line" & done`;

export interface Connection {
  /** The arguments that make ssh use it. */
  shared: string[];
  ready: Promise<void>;
  /** A channel for one run, and what ends its watch. */
  channel(): [NonNullable<FarSide["channel"]>, Cancel];
  close(): void;
}

/** A command that runs `code` in sh, whatever the login shell is. */
export function forLoginShell(code: string): string {
  return `exec sh -c 'eval "$(printf "$1")"' sh '${asPrintfFormat(code)}'`;
}

/** ssh takes the first value that it gets for a setting, so the user's come first. */
export function sshArgv({ host, args }: SshRoute, own: string[], command: string): string[] {
  return [helperPath("ssh"), ...args, ...own, "-o", "RemoteCommand=none", "--", host, command];
}

async function readLines(source: Source, onLine: (line: string) => void): Promise<void> {
  const toLines = lineDecoder("utf-8");
  for (let chunk; chunk !== null;) {
    toLines(chunk = await source.read().catch(() => null)).forEach(onLine);
  }
}

/** ssh leaves SIGINT ignored if it starts so, and the connection must outlast Ctrl-C to stop commands. */
function ignoringInterrupts(argv: string[]): string[] {
  return runtime.permits("run", os.shell)
    ? [os.shell, "-c", 'trap "" INT; exec "$@"', "sh", ...argv]
    : argv;
}

/** With `silently`, it fails where it would have to ask for a passphrase or a password. */
export function openConnection(
  route: SshRoute,
  silently: boolean,
  onClosed: () => void,
): Connection {
  const temp = temporaryFolder();
  const parent = temp.length <= LONGEST_TEMP_DIR && /^[\w/.-]+$/.test(temp) ? temp : "/tmp";
  const ssh = helperPath("ssh");
  const folder = fs().mkdtempSync(path().join(parent, "runwell-"));
  const socket = ["-o", `ControlPath=${folder}/ssh`];
  const answers = new Map<string, (confirmed: boolean) => void>();
  let master: Child | undefined;
  let closed = false;
  let ids = 0;

  function close(): void {
    if (closed) return;
    closed = true;
    onClosed();
    cancel();
    master?.kill("SIGTERM");
    master?.stdin?.close();
    for (const answer of answers.values()) answer(false);
    // ssh removes its socket as it ends, and Node 24 silently leaves a folder whose entry vanishes
    // while it is being removed.
    for (const target of [`${folder}/ssh`, folder]) {
      fs().rmSync(target, { recursive: true, force: true });
    }
  }

  async function connect(): Promise<void> {
    // Unlike ControlPersist, a master that reads our pipe ends even if the script is killed.
    const own = [...socket, "-o", "ControlMaster=yes", "-o", "ControlPersist=no", "-T"];
    const [, ...args] = sshArgv(route, own, forLoginShell(CONTROL));
    const argv = ignoringInterrupts([ssh, ...silently ? ["-o", "BatchMode=yes"] : [], ...args]);
    master = await childProcessAdapter.spawn(helperRequest(argv, "pipe", false));
    const [, stdout, stderr] = master.outputs as Source[];
    const connected = deferred<boolean>();
    let said = "";
    const complaints = readLines(stderr, (line) => said = `${said}${line}\n`.slice(-4096));
    readLines(stdout, (line) => {
      const [id, status] = line.split(" ");
      if (line === READY) connected.resolve(true);
      else answers.get(id)?.(status === "0");
    }).then(() => connected.resolve(false)).then(() => complaints).then(close);
    master.exited.then(close);
    if (!await connected.promise) {
      throw await complaints.then(() => connectionFault(route.host, said));
    }
    master.keepScriptAlive(false);
    for (const stream of [master.stdin!, stdout, stderr]) stream.unref?.();
  }

  function channel(): ReturnType<Connection["channel"]> {
    const watch = `watch_${++ids}`;
    const tell = (line: string): void =>
      void master?.stdin?.write(encode(`${line}\n`)).catch(ignore);
    const ask = (args: string[]): Promise<boolean> => {
      const id = String(++ids);
      if (closed) return Promise.resolve(false);
      tell(`{ stop ${quoteArgv(args)}; echo ${id} $?; } &`);
      return new Promise<boolean>((resolve) => answers.set(id, resolve)).finally(() =>
        answers.delete(id)
      );
    };
    return [
      { ask, watch: (args) => tell(`${watch}=${singleQuoted(`stop ${quoteArgv(args)}`)}`) },
      () => tell(`unset ${watch}`),
    ];
  }

  const cancel = atScriptEnd(close, "last");
  const ready = connect();
  ready.catch(close);
  return { shared: [...socket, "-o", "ControlMaster=no"], ready, channel, close };
}
