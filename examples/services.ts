// Starts Redis and a small web server that counts visits in it, and runs tests against the two.
// If either service dies, the tests are stopped. However it ends, nothing is left behind.
import net from "node:net";
import { createRunner, script, tempDir } from "runwell";

/** Asks the system for ports that nothing uses, so that several runs can share a machine. */
async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => net.createServer());
  await Promise.all(
    servers.map((each) => new Promise<void>((up) => each.listen(0, "127.0.0.1", up))),
  );
  const ports = servers.map((each) => (each.address() as net.AddressInfo).port);
  await Promise.all(servers.map((each) => new Promise((down) => each.close(down))));
  return ports;
}

const [redisPort, webPort] = await freePorts(2);
const data = tempDir("services-").path;

const url = `http://127.0.0.1:${webPort}`;
const { run, start } = createRunner({ env: { REDIS_PORT: redisPort, WEB_URL: url } });
// Deno gives a script of its own no permission unless told to.
const runtimeArgs = "Deno" in globalThis ? ["--allow-net", "--allow-env"] : [];
const part = (name: string) =>
  script(new URL(`services/${name}`, import.meta.url), [], { runtimeArgs });

await using redis = await start(
  ["redis-server", "--bind", "127.0.0.1", "--port", redisPort, "--dir", data, "--save", ""],
  { label: "redis", ready: { port: redisPort } },
);
await using web = await start(part("server.ts"), { label: "web", ready: { url: `${url}/health` } });

const signal = AbortSignal.any([redis.signal, web.signal]);
await run(part("check.ts"), { label: "tests", signal, timeout: "1m" });
console.log("The services passed their tests");
