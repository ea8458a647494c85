// A real sshd on 127.0.0.1, with throwaway keys and a configuration of its own.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import os from "node:os";
import process from "node:process";
import { ssh } from "runwell";
import { it, needs, quiet, readFile, writeFile } from "./harness.js";

const SSHD = process.env.TEST_SSHD ?? "/usr/sbin/sshd";

export function freePort() {
  return new Promise((resolve) => {
    const server = net.createServer().listen(0, "127.0.0.1", () => {
      const { port } = server.address();
      server.close(() => resolve(port));
    });
  });
}

/**
 * Calls `body` with a port that refuses connections. It is the client's end of a connection, so no
 * other test can be given it meanwhile.
 */
export async function withClosedPort(body) {
  const server = net.createServer((socket) => socket.on("error", () => {}).resume());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const client = net.connect(server.address().port, "127.0.0.1");
  try {
    await once(client, "connect");
    await body(client.localPort);
  } finally {
    client.destroy();
    server.close();
  }
}

/** Another test can take a free port before sshd binds it, and then sshd tries a new one. */
async function startSshd(config) {
  for (let attempt = 1;; attempt++) {
    const port = await freePort();
    const listen = `ListenAddress=127.0.0.1:${port}`;
    const server = await quiet.start([SSHD, "-D", "-e", "-f", config, "-o", listen]);
    const { index } = await server.expect(["listening", "Address already in use"]);
    if (index === 0) return { server, port };
    await server.stop();
    if (attempt === 5) throw new Error("sshd found no free port");
  }
}

/** Calls `body` with the host's name, the options for `ssh()`, and the server's process. */
export async function withSshd(dir, body, more = {}) {
  for (const name of ["host", "client"]) {
    await quiet.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", `${dir}/${name}`]);
  }
  const settings = {
    HostKey: `${dir}/host`,
    AuthorizedKeysFile: `${dir}/client.pub`,
    PidFile: "none",
    StrictModes: "no",
    PasswordAuthentication: "no",
    // The account may have no password, which sshd takes for a locked one unless PAM decides.
    UsePAM: process.getuid() === 0 ? "yes" : "no",
    PrintMotd: "no",
    // Keeps the real account's start-up files out of the tests.
    SetEnv: `HOME=${dir}`,
    ...more,
  };
  writeFile(`${dir}/config`, Object.entries(settings).map((pair) => pair.join(" ")).join("\n"));
  if (process.getuid() === 0 && process.platform === "linux") {
    fs.mkdirSync("/run/sshd", { recursive: true });
  }
  const { server, port } = await startSshd(`${dir}/config`);
  try {
    writeFile(`${dir}/known`, `[127.0.0.1]:${port} ${readFile(`${dir}/host.pub`)}`);
    const options = {
      UserKnownHostsFile: `${dir}/known`,
      IdentitiesOnly: true,
      IdentityAgent: "none",
      BatchMode: true,
    };
    await body(
      `${os.userInfo().username}@127.0.0.1`,
      { port, identity: `${dir}/client`, options },
      server,
    );
  } finally {
    await server.stop();
  }
}

/** As `it`, but `body` gets a runner that goes through ssh, and what `withSshd` gives. */
export function remotely(name, ...rest) {
  const body = rest.pop();
  it(name, needs.program("sshd"), ...rest, async (dir) => {
    await withSshd(dir, (host, options, server) => {
      return body(quiet.with({ via: ssh(host, options) }), { dir, host, options, server });
    });
  });
}
