// One ssh connection for each host, which that host's commands share.
import { ignore } from "../base/async.ts";
import type { SshRoute } from "../options/transport.ts";
import { helperPath } from "../program/program.ts";
import { helperRequest, type Source } from "../runtime/adapter.ts";
import { fs, path } from "../runtime/builtins.ts";
import { getEnv } from "../runtime/host.ts";
import { childProcessAdapter } from "../runtime/node/compat.ts";
import { os } from "../runtime/os/rules.ts";
import { atScriptEnd } from "../runtime/script_end.ts";
import { connectionFault } from "./supervisor.ts";

const READY = "runwell-connected";
/** A socket's path is limited to about 100 bytes, of which ssh needs some for itself. */
const LONGEST_TEMP_DIR = 50;

interface Connection {
  /** The arguments that make ssh use it. */
  ready: Promise<string[]>;
  /** How many runs are waiting for it. */
  waiting: number;
  giveUp(): void;
}

const connections = new Map<string, Connection>();

/** ssh takes the first value that it gets for a setting, so the user's come first. */
export function sshArgv({ host, args }: SshRoute, own: string[], command: string): string[] {
  return [helperPath("ssh"), ...args, ...own, "-o", "RemoteCommand=none", "--", host, command];
}

async function readUntil(source: Source, end: string | undefined): Promise<string> {
  let text = "";
  for (let chunk; !(end && text.includes(end)) && (chunk = await source.read());) {
    text = text.slice(-4096) + new TextDecoder().decode(chunk);
  }
  return text;
}

function open(route: SshRoute, forget: () => void): Connection {
  const temp = getEnv("TMPDIR");
  const parent = temp && temp.length <= LONGEST_TEMP_DIR && /^[\w/.-]+$/.test(temp) ? temp : "/tmp";
  const folder = fs().mkdtempSync(path().join(parent, "runwell-"));
  const socket = ["-o", `ControlPath=${folder}/ssh`];
  let kill = ignore;
  const close = (): void => {
    forget();
    cancel();
    kill();
    fs().rmSync(folder, { recursive: true, force: true });
  };
  const cancel = atScriptEnd(close, "last");
  const connect = async (): Promise<string[]> => {
    // Unlike ControlPersist, a master that reads our pipe ends even if the script is killed.
    const own = [...socket, "-o", "ControlMaster=yes", "-o", "ControlPersist=no", "-T"];
    const argv = sshArgv(route, own, `echo ${READY}; exec cat`);
    const master = await childProcessAdapter.spawn(helperRequest(argv, "pipe", false));
    const [, stdout, stderr] = master.outputs as Source[];
    kill = () => master.kill("SIGTERM");
    master.exited.then(() => {
      master.stdin!.close();
      close();
    });
    const said = readUntil(stderr, undefined).catch(() => "");
    if (!(await readUntil(stdout, READY)).includes(READY)) {
      throw connectionFault(route.host, await said);
    }
    master.hold(false);
    master.stdin!.unref?.();
    stdout.abandon();
    stderr.abandon();
    return [...socket, "-o", "ControlMaster=no"];
  };
  const ready = connect();
  ready.catch(close);
  return { ready, waiting: 0, giveUp: close };
}

/** Resolves with the arguments that make ssh share the connection. */
export async function connect(route: SshRoute, abandoned: Promise<void>): Promise<string[]> {
  if (!os.sharesSshConnections) return [];
  const key = JSON.stringify([route.host, route.args]);
  const connection: Connection = connections.get(key) ??
    open(route, () => connections.get(key) === connection && connections.delete(key));
  connections.set(key, connection);
  connection.waiting++;
  const args = await Promise.race([connection.ready, abandoned]).finally(() =>
    connection.waiting--
  );
  // An attempt that nobody waits for any more must not keep the script alive.
  if (!args && connection.waiting === 0) connection.giveUp();
  return args ?? [];
}
