// Asks once whether a port or a URL answers. It uses a socket, since `fetch` differs among the
// runtimes: Deno and Bun send even a request for localhost to HTTP_PROXY, and Node bars some ports.
import type { Socket } from "node:net";
import { onAbort } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import { codeOf, isPermissionError, messageOf } from "../../base/describe.ts";
import { net, tls } from "../../runtime/builtins.ts";

export interface Endpoint {
  host: string;
  port: number;
  /** Present if it must answer a GET of this with 2xx. */
  url?: URL;
}

/** What one probe found. */
export interface Sighting {
  ready: boolean;
  /** Whether something accepted the connection. */
  connected?: boolean;
  what: string;
  /** Set if the script may not use the network, so that waiting cannot help. */
  forbidden?: boolean;
}

const REFUSED = "the connection was refused";
const LONGEST_HEAD = 2 ** 16;
/** Interim answers, such as 103, may come before the final one. */
const FINAL_STATUS = /^HTTP\/1\.\d ([2-9]\d\d)/m;

function requestFor({ host, pathname, search, username, password }: URL): string {
  const lines = [
    `GET ${pathname}${search} HTTP/1.1`,
    `Host: ${host}`,
    "User-Agent: runwell",
    "Accept: */*",
  ];
  if (username || password) {
    const bytes = `${username}:${password}`.replace(
      /%([\da-f]{2})/gi,
      (_, hex) => String.fromCharCode(parseInt(hex, 16)),
    );
    lines.push(`Authorization: Basic ${btoa(bytes)}`);
  }
  return [...lines, "Connection: close", "", ""].join("\r\n");
}

function connect({ host, port, url }: Endpoint, address: string): Socket {
  if (url?.protocol !== "https:") return net().connect({ host: address, port });
  return tls().connect({ host: address, port, ...!net().isIP(host) && { servername: host } });
}

function failed(error: unknown): Sighting {
  const what = codeOf(error) === "ECONNREFUSED" ? REFUSED : messageOf(error);
  return { ready: false, what, forbidden: isPermissionError(error) };
}

function listen(
  socket: Socket,
  { port, url }: Endpoint,
  found: (sighting: Sighting) => void,
): void {
  let head = "";
  let connected = false;
  socket.on("error", (error) => found({ ...failed(error), connected }));
  socket.on("close", () => found({ ready: false, connected, what: "it closed with no answer" }));
  socket.on("connect", () => connected = true);
  socket.on(url?.protocol === "https:" ? "secureConnect" : "connect", () => {
    // On loopback, a socket that the system gives the very port that it asks for reaches itself.
    if (socket.localPort === port && socket.localAddress === socket.remoteAddress) {
      found({ ready: false, what: REFUSED });
    } else if (url) socket.write(encode(requestFor(url)));
    else found({ ready: true, connected, what: "it accepted a connection" });
  });
  socket.on("data", (bytes: Uint8Array) => {
    head += new TextDecoder().decode(bytes);
    const status = FINAL_STATUS.exec(head)?.[1];
    if (status) found({ ready: status[0] === "2", connected, what: `it answered ${status}` });
    else if (head.length > LONGEST_HEAD || !"HTTP/".startsWith(head.slice(0, 5))) {
      found({ ready: false, connected, what: "its answer was not HTTP" });
    }
  });
}

async function probeAt(endpoint: Endpoint, address: string, over: AbortSignal): Promise<Sighting> {
  let socket: Socket | undefined;
  let stopListening: (() => void) | undefined;
  try {
    return await new Promise<Sighting>((resolve) => {
      stopListening = onAbort(over, () => resolve({ ready: false, what: "it gave no answer" }));
      socket = connect(endpoint, address);
      listen(socket, endpoint, resolve);
    });
  } catch (error) {
    return failed(error);
  } finally {
    stopListening?.();
    socket?.destroy();
  }
}

/** It never rejects, and ends when `over` aborts. */
export function probe(endpoint: Endpoint, over: AbortSignal): Promise<Sighting> {
  // A server that was told "localhost" takes either address, and a client of that name tries both.
  const addresses = endpoint.host === "localhost" ? ["127.0.0.1", "::1"] : [endpoint.host];
  const probes = addresses.map((address) => probeAt(endpoint, address, over));
  return new Promise((resolve) => {
    for (const each of probes) each.then((sighting) => sighting.ready && resolve(sighting));
    Promise.all(probes).then((all) => resolve(all.find(({ connected }) => connected) ?? all[0]));
  });
}
