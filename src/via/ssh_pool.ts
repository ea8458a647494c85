// The connections to one host. They are opened one at a time, to stay below sshd's MaxStartups.
import { type Deferred, deferred } from "../base/async.ts";
import { cached } from "../base/lazily.ts";
import { after, type Cancel } from "../base/timers.ts";
import type { SshRoute } from "../options/transport.ts";
import type { Launch } from "../program/program.ts";
import type { FarSide } from "../program/search.ts";
import { os } from "../runtime/os/rules.ts";
import { type Connection, openConnection } from "./ssh_connection.ts";

/** sshd's MaxSessions is 10 by default, and the connection's own shell takes one. */
const SESSIONS = 9;
/** If another connection would ask for a passphrase, commands first wait this long for a session. */
const PATIENCE_MS = 10_000;

interface Pool {
  route: SshRoute;
  /** With the number of sessions in use. */
  open: Map<Connection, number>;
  opening: Connection | undefined;
  /** Whether a connection that may not ask anything has failed. */
  prompts: boolean;
  waiting: Set<Deferred<Connection>>;
  cancelPatience: Cancel | undefined;
}

const pools = new Map<string, Pool>();

function refuse({ waiting }: Pool, error: unknown): void {
  for (const waiter of waiting) waiter.reject(error);
  waiting.clear();
}

function grow(pool: Pool, silently: boolean): void {
  let connection: Connection;
  try {
    connection = pool.opening = openConnection(pool.route, silently, () => {
      if (pool.open.delete(connection)) serve(pool);
    });
  } catch (error) {
    return refuse(pool, error);
  }
  connection.ready.then(() => pool.open.set(connection, 0), (error) => {
    if (pool.opening !== connection) return;
    if (silently) pool.prompts = true;
    else refuse(pool, error);
  }).then(() => {
    if (pool.opening === connection) pool.opening = undefined;
    serve(pool);
  });
}

function cancelPatienceTimer(pool: Pool): void {
  pool.cancelPatience?.();
  pool.cancelPatience = undefined;
}

/** Call this after any change to a pool. */
function serve(pool: Pool): void {
  for (const waiter of pool.waiting) {
    const [connection, used] = [...pool.open].find(([, used]) => used < SESSIONS) ?? [];
    if (!connection) break;
    pool.open.set(connection, used! + 1);
    pool.waiting.delete(waiter);
    waiter.resolve(connection);
    cancelPatienceTimer(pool);
  }
  if (pool.waiting.size === 0) {
    cancelPatienceTimer(pool);
    // An attempt that nobody waits for any more must not keep the script alive.
    const { opening } = pool;
    pool.opening = undefined;
    return opening?.close();
  }
  if (pool.opening) return;
  if (pool.open.size === 0 || !pool.prompts) return grow(pool, pool.open.size > 0);
  pool.cancelPatience ??= after(PATIENCE_MS, () => {
    pool.cancelPatience = undefined;
    if (!pool.opening) grow(pool, false);
  });
}

/** Waits for a session, which is the run's until its end. */
export async function takeSession(
  route: SshRoute,
  { halted, atEnd }: Launch,
): Promise<Pick<Connection, "shared"> & Pick<FarSide, "channel">> {
  if (!os.sharesSshConnections) return { shared: [] };
  const pool = cached(pools, JSON.stringify([route.host, route.args]), () => ({
    route,
    open: new Map(),
    opening: undefined,
    prompts: false,
    waiting: new Set<Deferred<Connection>>(),
    cancelPatience: undefined,
  }));
  const waiter = deferred<Connection>();
  const withdraw = (): void => {
    if (pool.waiting.delete(waiter)) serve(pool);
  };
  pool.waiting.add(waiter);
  halted().then(withdraw);
  atEnd(withdraw);
  serve(pool);
  const connection = await waiter.promise;
  const [channel, unwatch] = connection.channel();
  atEnd(() => {
    unwatch();
    if (pool.open.has(connection)) pool.open.set(connection, pool.open.get(connection)! - 1);
    serve(pool);
  });
  return { shared: connection.shared, channel };
}
