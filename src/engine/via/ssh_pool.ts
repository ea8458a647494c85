// The connections to one host. They are opened one at a time, to stay below sshd's MaxStartups.
import { type Deferred, deferred } from "../../base/async.ts";
import { cached } from "../../base/lazily.ts";
import { after, type Cancel, holdScriptAlive, onNextTurn } from "../../base/timers.ts";
import { connectionClosers, routeKey, type SshRoute } from "../../options/transport.ts";
import { os } from "../../runtime/os/rules.ts";
import type { FarLaunch } from "../program/program.ts";
import type { FarSide } from "../program/search.ts";
import { type Connection, openConnection, overriding } from "./ssh_connection.ts";

/** sshd's MaxSessions is 10 by default, and the connection's own shell takes one. */
const MOST_SESSIONS = 9;
/** If another connection would ask for a passphrase, commands first wait this long for a session. */
const PATIENCE_MS = 10_000;

interface Pool {
  route: SshRoute;
  /** With the number of sessions in use. */
  open: Map<Connection, number>;
  opening: Connection | undefined;
  /** How many commands a connection is known to take at once. */
  sessions: number;
  /** Whether the host has refused one more than that. */
  atLimit: boolean;
  /** Present while more sessions are being tried. Resolving it cancels that. */
  trial: Deferred<void> | undefined;
  /** Present after `close()`. It resolves when no command needs the pool any more. */
  drained: Deferred<void> | undefined;
  /** Whether a connection that may not ask anything has failed. */
  prompts: boolean;
  waiting: Set<Deferred<Connection>>;
  cancelPatience: Cancel | undefined;
}

const pools = new Map<string, Pool>();
/**
 * For each route, the one connection that has the user's forwardings, since a port can be bound only
 * once. One that has taken over from another gets them `bySessions`, which ask it for them. Other
 * sessions must not ask, since ssh logs in anew if the host refuses them.
 */
const forwarders = new Map<string, { connection: Connection; bySessions: boolean }>();

function withForwardings(route: SshRoute, wanted: boolean): SshRoute {
  return wanted ? route : overriding(route, "ClearAllForwardings=yes");
}

function refuse({ waiting }: Pool, error: unknown): void {
  for (const waiter of waiting) waiter.reject(error);
  waiting.clear();
}

function grow(pool: Pool, silently: boolean): void {
  const key = routeKey(pool.route);
  const route = withForwardings(pool.route, !forwarders.has(key));
  let connection: Connection;
  try {
    connection = pool.opening = openConnection(route, silently, () => {
      if (forwarders.get(key)?.connection === connection) forwarders.delete(key);
      if (pool.open.delete(connection)) serve(pool);
    });
  } catch (error) {
    return refuse(pool, error);
  }
  cached(forwarders, key, () => ({ connection, bySessions: false }));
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

/**
 * No host tells its MaxSessions, and ssh answers a refusal with a new login, which may ask for a
 * passphrase. So before more commands than ever share a connection, empty sessions try that number.
 */
async function tryMoreSessions(pool: Pool): Promise<void> {
  const [[connection, used] = []] = pool.open;
  if (!connection || pool.atLimit || pool.trial) return;
  const wanted = Math.min(used! + pool.waiting.size, MOST_SESSIONS);
  if (wanted <= pool.sessions) return;
  const trial = pool.trial = deferred();
  const allowed = await connection.trySessions(wanted - used!, trial.promise);
  if (pool.trial !== trial) return;
  pool.trial = undefined;
  if (pool.open.has(connection)) {
    pool.sessions = Math.max(pool.sessions, allowed + pool.open.get(connection)!);
    pool.atLimit = allowed < wanted - used!;
  }
  serve(pool);
}

/** Call this after any change to a pool. */
function serve(pool: Pool): void {
  tryMoreSessions(pool);
  if (pool.trial && pool.waiting.size > 0) return;
  for (const waiter of pool.waiting) {
    const [connection, used] = [...pool.open].find(([, used]) => used < pool.sessions) ?? [];
    if (!connection) break;
    pool.open.set(connection, used! + 1);
    pool.waiting.delete(waiter);
    waiter.resolve(connection);
    cancelPatienceTimer(pool);
  }
  if (pool.waiting.size === 0) {
    cancelPatienceTimer(pool);
    if ([...pool.open.values()].every((used) => used === 0)) pool.drained?.resolve();
    // A trial that nobody waits for any more must not keep the script alive.
    pool.trial?.resolve();
    pool.trial = undefined;
    // Since 9.8, sshd counts each login that is broken off under PerSourcePenalties, and so a spare
    // one goes on. The first may be asking for a passphrase, or waiting for a host that is down.
    if (pool.open.size > 0 && !pool.prompts && !pool.drained) return;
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

/** Later commands get a new pool, while those that have asked this one finish. */
async function retire(pool: Pool): Promise<void> {
  pools.delete(routeKey(pool.route));
  pool.drained = deferred();
  serve(pool);
  await pool.drained.promise;
  await Promise.all([...pool.open.keys()].map((connection) => connection.logOut()));
}

function newPool(route: SshRoute): Pool {
  const pool: Pool = {
    route,
    open: new Map(),
    opening: undefined,
    sessions: 1,
    atLimit: false,
    trial: undefined,
    drained: undefined,
    prompts: false,
    waiting: new Set(),
    cancelPatience: undefined,
  };
  // An earlier pool is closing already, and perhaps still has commands.
  const earlierClosed = connectionClosers.get(routeKey(route))?.();
  let closed: Promise<void> | undefined;
  connectionClosers.set(routeKey(route), () => closed ??= retire(pool).then(() => earlierClosed));
  return pool;
}

interface Session extends Pick<Connection, "shared">, Pick<FarSide, "channel"> {
  route: SshRoute;
}

/** Waits for a session, which is the run's until its end. */
export async function takeSession(route: SshRoute, { halted, atEnd }: FarLaunch): Promise<Session> {
  if (!os.sharesSshConnections) return { route, shared: [] };
  const pool = cached(pools, routeKey(route), () => newPool(route));
  const waiter = deferred<Connection>();
  const releaseScript = holdScriptAlive();
  const withdraw = (): void => {
    releaseScript();
    if (pool.waiting.delete(waiter)) serve(pool);
  };
  pool.waiting.add(waiter);
  halted().then(withdraw);
  atEnd(withdraw);
  // Commands that start together are served together, so that a trial takes no session from one.
  onNextTurn(() => serve(pool));
  const connection = await waiter.promise.finally(releaseScript);
  const forwarder = cached(forwarders, routeKey(route), () => ({ connection, bySessions: true }));
  const forwards = forwarder.connection === connection && forwarder.bySessions;
  const [channel, unwatch] = connection.channel();
  atEnd(() => {
    unwatch();
    if (pool.open.has(connection)) pool.open.set(connection, pool.open.get(connection)! - 1);
    serve(pool);
  });
  return { route: withForwardings(route, forwards), shared: connection.shared, channel };
}
