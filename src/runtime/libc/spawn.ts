import type { SpawnRequest } from "../adapter.ts";
import { fs } from "../builtins.ts";
import { ignoresHangup } from "../os/hangup.ts";
import { os } from "../os/rules.ts";
import { errnoError } from "../os/signals.ts";
import type { Runtime } from "../runtime.ts";
import * as c from "./binding.ts";
import { Pty } from "./pty.ts";
import { environmentArray, stringArray } from "./strings.ts";

const NULL_DEVICE = c.cString(os.nullDevice);
/** As the handler, which is the first field of a `struct sigaction`. */
const SIG_IGN = 1;

function check(errno: number): void {
  if (errno !== 0) throw errnoError(errno);
}

/** Starts processes with `posix_spawn`, whose cost does not grow with the script's memory. */
export function spawner(libc: c.Libc, runtime: Runtime): (request: SpawnRequest) => number {
  const attributes = new Uint8Array(new ArrayBuffer(c.SPAWNATTR_SIZE));
  const actions = new Uint8Array(new ArrayBuffer(c.FILE_ACTIONS_SIZE));
  const pid = new Int32Array(1);
  libc.posix_spawnattr_init(attributes);
  const signals = new Uint8Array(c.SIGSET_SIZE);
  libc.posix_spawnattr_setsigmask(attributes, signals);
  // glibc's sigfillset omits signals 32 and 33, which would then stay ignored in the child.
  // The lowest bit is SIGHUP, which stays ignored under nohup.
  signals.fill(0xff, 0, 8)[0] = 0xfe;
  libc.posix_spawnattr_setsigdefault(attributes, signals);

  const hangupIgnored = ignoresHangup(runtime, () => {
    const action = new Uint8Array(c.SIGACTION_SIZE);
    libc.sigaction(c.SIGHUP, null, action);
    return new BigUint64Array(action.buffer)[0] === BigInt(SIG_IGN);
  });

  /** Returns the child's pid. */
  function spawn(request: SpawnRequest): number {
    const { file, stdio, cwd, session } = request;
    for (const entry of stdio) if (typeof entry === "number") makeBlocking(entry);
    const envp = environmentArray(libc, request.env, runtime.environment);
    const argv = stringArray(libc, request.argv);
    const flags = c.POSIX_SPAWN_SETSIGDEF | c.POSIX_SPAWN_SETSIGMASK |
      (session ? c.POSIX_SPAWN_SETSID : 0);
    check(libc.posix_spawnattr_setflags(attributes, flags));
    check(libc.posix_spawn_file_actions_init(actions));
    const hangup = hangupIgnored && ignoreHangup();
    try {
      addDescriptors(request);
      if (cwd !== undefined) {
        check(libc.posix_spawn_file_actions_addchdir_np(actions, c.cString(cwd)));
      }
      check(libc.posix_spawn(pid, c.cString(file), actions, attributes, argv, envp));
      return pid[0];
    } finally {
      if (hangup) libc.sigaction(c.SIGHUP, hangup, null);
      libc.posix_spawn_file_actions_destroy(actions);
    }
  }

  function makeBlocking(fd: number): void {
    const flags = libc.fcntl(fd, c.F_GETFL, 0);
    if (flags > 0 && flags & c.O_NONBLOCK) libc.fcntl(fd, c.F_SETFL, flags & ~c.O_NONBLOCK);
  }

  /** exec keeps SIG_IGN but resets a handler, so set SIG_IGN for the spawn. Returns the handler. */
  function ignoreHangup(): Uint8Array {
    const ignoring = new Uint8Array(c.SIGACTION_SIZE).fill(SIG_IGN, 0, 1);
    const before = new Uint8Array(c.SIGACTION_SIZE);
    libc.sigaction(c.SIGHUP, ignoring, before);
    return before;
  }

  function addDescriptors({ stdio, terminal }: SpawnRequest): void {
    let spare = stdio.length;
    const takeSpare = (): number => {
      while (stdio.includes(spare)) spare++;
      return spare++;
    };
    // A session leader that opens a terminal gains it as its controlling one.
    const tty = terminal instanceof Pty ? takeSpare() : -1;
    if (terminal instanceof Pty) {
      check(libc.posix_spawn_file_actions_addopen(actions, tty, terminal.path, c.O_RDWR, 0));
    }
    const entries = stdio.map((entry, fd) => {
      if (entry === "terminal") return tty;
      if (typeof entry !== "number") return entry;
      if (entry === fd || entry >= stdio.length) return entry;
      // An earlier dup2 in the child may overwrite this descriptor before it is copied.
      const copy = takeSpare();
      check(libc.posix_spawn_file_actions_adddup2(actions, entry, copy));
      return copy;
    });
    entries.forEach((entry, fd) => {
      if (typeof entry === "number") {
        check(libc.posix_spawn_file_actions_adddup2(actions, entry, fd));
      } else if (entry === "closed") check(libc.posix_spawn_file_actions_addclose(actions, fd));
      else check(libc.posix_spawn_file_actions_addopen(actions, fd, NULL_DEVICE, c.O_RDWR, 0));
    });
    closeFrom(stdio.length, spare);
  }

  function closeFrom(first: number, spareEnd: number): void {
    if (libc.has("posix_spawn_file_actions_addclosefrom_np")) {
      return check(libc.posix_spawn_file_actions_addclosefrom_np(actions, first));
    }
    // musl, and glibc before 2.34. Both ignore closing a descriptor that is not open.
    const open = new Set(Array.from({ length: spareEnd }, (_, fd) => fd));
    try {
      for (const name of fs().readdirSync("/proc/self/fd")) open.add(Number(name));
    } catch { /* What the runtime itself opened is closed on exec anyway. */ }
    for (const fd of open) {
      if (fd >= first) libc.posix_spawn_file_actions_addclose(actions, fd);
    }
  }

  return spawn;
}
