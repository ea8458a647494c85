import * as is from "../base/checks.ts";
import { toPath } from "./value.ts";

/** The options of {@linkcode ssh}. */
export interface SshOptions {
  /** The server's port. */
  port?: number;
  /** A private key's file. */
  identity?: string | URL;
  /** Settings from `ssh_config`, such as `{ ConnectTimeout: 5 }`, or as `"Name=value"` items. */
  options?: Readonly<Record<string, string | number | boolean>> | readonly string[];
}

/** The options of {@linkcode docker}. */
export interface DockerOptions {
  /** The user in the container, as for `docker exec --user`. */
  user?: string | number;
  /** The client to run in place of `docker`, such as `podman` or `nerdctl`. */
  program?: string;
}

export type SshRoute = { host: string; args: string[] };
export type DockerRoute = { host: string; program: string; user: string | number | undefined };
type Route = { ssh?: SshRoute; docker?: DockerRoute; sudoUser?: string | number };

const routes = new WeakMap<Via, Route>();

/** Routes with the same key share their connections. */
export function routeKey({ host, args }: SshRoute): string {
  return JSON.stringify([host, args]);
}

/** What `close()` does for each key. `via/ssh_pool.ts` fills it. */
export const connectionClosers: Map<string, () => Promise<void>> = new Map();

/** A way to another host, container or user. Made by {@linkcode ssh}, {@linkcode docker} and {@linkcode sudo}. */
export class Transport {
  /** Tells a transport from other objects, for the type checker too. */
  get [Symbol.toStringTag](): "Transport" {
    return "Transport";
  }

  /** Ends the shared ssh connections once their commands are done. The next command logs in afresh. */
  async close(): Promise<void> {
    const route = sshRoute(this);
    if (route) await connectionClosers.get(routeKey(route))?.();
  }
}

/** What the `via` option takes. A function gets the command's argv and returns the one to run. */
export type Via = Transport | ((argv: string[]) => readonly string[]);

function transport(route: Route): Transport {
  const made = new Transport();
  routes.set(made, route);
  return made;
}

export function sshRoute(via: Via | undefined): SshRoute | undefined {
  return via && routes.get(via)?.ssh;
}

export function dockerRoute(via: Via | undefined): DockerRoute | undefined {
  return via && routes.get(via)?.docker;
}

/** The target as it was given to `ssh()` or `docker()`. */
export function hostOf({ options: { via } }: { options: { via?: Via } }): string | undefined {
  return (sshRoute(via) ?? dockerRoute(via))?.host;
}

/** The hosts of these stages, each once. */
export function hostsOf(stages: { options: { via?: Via } }[]): string[] {
  return [...new Set(stages.flatMap((stage) => hostOf(stage) ?? []))];
}

export function sudoUser(via: Via | undefined): string | number | undefined {
  return via && routes.get(via)?.sudoUser;
}

/** Whether commands run where the script's own files and PATH mean nothing. */
export function isRemote(via: Via | undefined): boolean {
  return via !== undefined && sudoUser(via) === undefined;
}

/** Whether commands run on this host, as the script's own user, and behind no wrapper. */
export function isLocal(
  { via, user, group }: { via?: Via; user?: unknown; group?: unknown },
): boolean {
  return (via ?? user ?? group) === undefined;
}

function sshSettings(options: unknown, name: string): string[] {
  if (Array.isArray(options)) {
    options.forEach((item, index) => is.text(item, `${name}[${index}]`));
    return options;
  }
  if (!is.isRecord(options)) is.refuse(name, "an object or an array", options);
  return Object.entries(options).map(([key, value]) => {
    if (!/^\w+$/.test(key)) is.refuse(`each key of ${name}`, "the name of an ssh setting", key);
    if (typeof value === "boolean") return `${key}=${value ? "yes" : "no"}`;
    if (typeof value !== "number") is.text(value, `${name}.${key}`);
    return `${key}=${value}`;
  });
}

const checkSshOptions = is.shape({
  port: is.integer(1, 0xffff),
  identity: is.path,
  options: sshSettings,
});

/**
 * Runs commands on another host, through the system's `ssh`.
 *
 * ```ts
 * import { createRunner, ssh } from "@runwell/runwell";
 *
 * const web = createRunner({ via: ssh("deploy@web1", { port: 2222 }), dryRun: true });
 * await web.$`systemctl --user restart app`;
 * ```
 */
export function ssh(host: string, options: SshOptions = {}): Transport {
  // ssh would read a leading "-" as an option, and may hand the name to a shell in a ProxyCommand.
  if (typeof host !== "string" || !/^(?!-)[^\s\0'"`$\\;&<>|(){}]+$/.test(host) || /@-/.test(host)) {
    is.refuse("The ssh host", 'a name such as "deploy@web1" that does not start with "-"', host);
  }
  checkSshOptions(options, "");
  const args = sshSettings(options.options ?? [], "options").flatMap((setting) => ["-o", setting]);
  if (options.port !== undefined) args.push("-p", String(options.port));
  if (options.identity !== undefined) args.push("-i", toPath(options.identity));
  return transport({ ssh: { host, args } });
}

const checkDockerOptions = is.shape({ user: is.userOrGroup, program: is.text });

/**
 * Runs commands in a running container, through `docker exec`.
 *
 * ```ts
 * import { docker, run } from "@runwell/runwell";
 *
 * await run("npm run migrate", { via: docker("web"), cwd: "/app", dryRun: true });
 * ```
 */
export function docker(container: string, options: DockerOptions = {}): Transport {
  if (typeof container !== "string" || !/^\/?[a-z\d][\w.-]*$/i.test(container)) {
    is.refuse("The container", 'a name such as "web", or an id', container);
  }
  checkDockerOptions(options, "");
  const { program = "docker", user } = options;
  return transport({ docker: { host: container, program, user } });
}

/** Runs commands through the system's `sudo`, as root or as `user`. */
export function sudo(user: string | number = "root"): Transport {
  is.userOrGroup(user, "The sudo user");
  return transport({ sudoUser: user });
}
