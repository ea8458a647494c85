// One ssh connection. Its own session is a watchdog, which stops commands there when it is told to,
// so a stop needs no second login. When the connection ends, sshd signals nothing, but closes the
// watchdog's stdin.
import { deferred, ignore, settlesWithin } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import type { Cancel } from "../../base/timers.ts";
import type { SshRoute } from "../../options/transport.ts";
import { type Child, helperRequest, lastTextOf, type Source } from "../../runtime/adapter.ts";
import { fs, path } from "../../runtime/builtins.ts";
import { temporaryFolder } from "../../runtime/files.ts";
import { runtime } from "../../runtime/host.ts";
import { childProcessAdapter } from "../../runtime/node/compat.ts";
import { os } from "../../runtime/os/rules.ts";
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";
import { atScriptEnd } from "../../runtime/script_end.ts";
import { asPrintfFormat } from "../../shell/quote.ts";
import { lineDecoder } from "../../text/lines.ts";
import { MARK_NAME } from "../program/environment.ts";
import { helperPath } from "../program/lookup.ts";
import type { FarSide } from "../program/search.ts";
import { forgetLine, stopNowLine, WATCHDOG_CODE, watchLine } from "../stop/watchdog_code.ts";
import { connectionFault } from "./supervisor.ts";

const READY = "runwell-connected";
const SAYS_READY = RegExp(`^${READY}$`, "m");
/** A socket's path is limited to about 100 bytes, of which ssh needs some for itself. */
const LONGEST_TEMP_DIR = 50;
/** How long the far shell gets to read its last lines and exit. */
const LOGOUT_MS = 2000;

/**
 * A hardened host ends what is idle, and the commands would end with the connection. sshd's
 * `ChannelTimeout` closes a silent session, so this prints a line each second. It does so there, since
 * the script may be blocked. Where sh is bash, `TMOUT` ends a `read`. A login script may have printed
 * a line with no end.
 */
const CONNECTION_CODE = shellCode`
unset TMOUT
${FIND_USUAL_TOOLS}
echo; echo ${READY}
{ trap 'kill $!; exit' TERM; while echo; do sleep 1 & wait $! || exit; done; } 2>/dev/null &
heartbeat=$!
(${WATCHDOG_CODE})
kill $heartbeat 2>/dev/null`;

export interface Connection {
  /** The arguments that make ssh use it. */
  shared: string[];
  ready: Promise<void>;
  /** A channel for one run, and what ends its watch. */
  channel(): [NonNullable<FarSide["channel"]>, Cancel];
  /** Opens `count` sessions at once, ends them, and resolves to how many the host allowed. */
  trySessions(count: number, cancelled: Promise<void>): Promise<number>;
  /** Ends it after the far shell has read all that it was told. */
  logOut(): Promise<void>;
  close(): void;
}

/**
 * A command that runs `code` in sh, whatever the login shell is. Apple's `ps` hides the variables of
 * system programs, so that sh shows a run's `mark` as an argument. The quotes keep ssh from showing it.
 */
export function forLoginShell(code: string, mark?: string): string {
  const marking = mark === undefined ? "" : ` ${MARK_NAME}'='${mark}`;
  return `exec sh -c 'eval "shift $#; $(printf "$1")"' sh '${asPrintfFormat(code)}'${marking}`;
}

/** ssh takes the first value that it gets for a setting, so the user's come first. */
export function sshArgv({ host, args }: SshRoute, own: string[], command: string): string[] {
  return [helperPath("ssh"), ...args, ...own, "-o", "RemoteCommand=none", "--", host, command];
}

async function readLines(source: Source, onLine: (line: string) => void): Promise<void> {
  const toLines = lineDecoder("utf-8");
  let chunk: Uint8Array | null;
  do {
    chunk = await source.read().catch(() => null);
    toLines(chunk).forEach(onLine);
  } while (chunk !== null);
}

/** ssh leaves SIGINT ignored if it starts so, and the connection must outlast Ctrl-C to stop commands. */
function ignoringInterrupts(argv: string[]): string[] {
  return runtime.permits("run", os.shell)
    ? [os.shell, "-c", 'trap "" INT; exec "$@"', "sh", ...argv]
    : argv;
}

/** A route on which these settings come first, and so win over the user's. */
export function overriding({ host, args }: SshRoute, setting: string): SshRoute {
  return { host, args: ["-o", setting, ...args] };
}

/** If the host refuses a session, ssh makes a connection of its own. The ProxyCommand fails that. */
async function trySessions(
  route: SshRoute,
  shared: string[],
  count: number,
  cancelled: Promise<void>,
): Promise<number> {
  const direct = overriding(overriding(route, "ProxyCommand=false"), "ClearAllForwardings=yes");
  const argv = sshArgv(direct, [...shared, "-T"], forLoginShell(`echo; echo ${READY}; read -r _`));
  const children: Child[] = [];
  async function hold(): Promise<boolean> {
    const request = helperRequest(argv, "null", false);
    const child = await childProcessAdapter.spawn({ ...request, stdio: ["pipe", "pipe", "null"] });
    children.push(child);
    const opened = lastTextOf(child.outputs[1]!, SAYS_READY).then((text) => SAYS_READY.test(text));
    return await Promise.race([opened, cancelled.then(() => false)]);
  }
  const held = await Promise.all(Array.from({ length: count }, () => hold().catch(() => false)));
  for (const child of children) child.stdin!.close();
  await Promise.race([Promise.all(children.map((child) => child.exited)), cancelled]);
  for (const child of children) {
    child.kill("SIGKILL");
    child.outputs[1]!.close();
  }
  return held.filter(Boolean).length;
}

/**
 * With `silently`, it fails where it would have to ask for a passphrase or a password. It never keeps
 * the script alive.
 */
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
  const answers = new Map<number, (confirmed: boolean) => void>();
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
    const [, ...args] = sshArgv(route, own, forLoginShell(CONNECTION_CODE));
    const argv = ignoringInterrupts([ssh, ...silently ? ["-o", "BatchMode=yes"] : [], ...args]);
    master = await childProcessAdapter.spawn(helperRequest(argv, "pipe", false));
    const [, stdout, stderr] = master.outputs as Source[];
    const connected = deferred<boolean>();
    const complaints = lastTextOf(stderr).catch(() => "");
    readLines(stdout, (line) => {
      const [id, status] = line.split(" ");
      if (line === READY) connected.resolve(true);
      else answers.get(Number(id))?.(status === "0");
    }).then(() => connected.resolve(false)).then(() => complaints).then(close);
    master.exited.then(close);
    master.keepScriptAlive(false);
    for (const stream of [master.stdin!, stdout, stderr]) stream.unref?.();
    if (!await connected.promise) {
      throw connectionFault(route.host, (await complaints).replaceAll("\r", ""));
    }
  }

  function tell(line: string): void {
    master?.stdin?.write(encode(line)).catch(ignore);
  }

  async function ask(words: string[]): Promise<boolean> {
    if (closed) return false;
    const id = ++ids;
    tell(stopNowLine(id, words));
    const confirmed = await new Promise<boolean>((resolve) => answers.set(id, resolve));
    answers.delete(id);
    return confirmed;
  }

  function channel(): ReturnType<Connection["channel"]> {
    const id = ++ids;
    return [{ ask, watch: (words) => tell(watchLine(id, words)) }, () => tell(forgetLine(id))];
  }

  async function logOut(): Promise<void> {
    if (!master) return close();
    master.keepScriptAlive(true);
    master.stdin!.close();
    await settlesWithin(master.exited, LOGOUT_MS);
    close();
    await master.exited;
  }

  const shared = [...socket, "-o", "ControlMaster=no"];
  const cancel = atScriptEnd(close, "last");
  const ready = connect();
  ready.catch(close);
  return {
    shared,
    ready,
    channel,
    trySessions: (count, cancelled) => trySessions(route, shared, count, cancelled),
    logOut,
    close,
  };
}
