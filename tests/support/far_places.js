// The places that `via` can lead to, for the cases of transport_cases.js. `open` calls its body with:
//
// - `via`, and `viaCode`, which makes the same in another script;
// - `host`, as results should name it;
// - `assertEnded(pids, soon)`, which checks that these processes of that place are gone.
import { docker, ssh } from "runwell";
import { assertEmpty, containerOf, needsDaemon } from "./containers.js";
import { assertGone, becomeGone, fixture, needs, quiet } from "./harness.js";
import { withSshd } from "./sshd.js";

const json = JSON.stringify;
const endedHere = (pids, soon) => soon ? becomeGone(pids) : assertGone(pids);

function behind(prefix) {
  return {
    via: (argv) => [...prefix, ...argv],
    viaCode: `(argv) => [...${json(prefix)}, ...argv]`,
  };
}

export const overSsh = {
  name: "ssh",
  skip: needs.program("sshd"),
  hasShell: true,
  open: (dir, body) =>
    withSshd(dir, (host, options) =>
      body({
        via: ssh(host, options),
        viaCode: `ssh(...${json([host, options])})`,
        host,
        assertEnded: endedHere,
      })),
};

/** Calls `body` with the words that run a command through a new server of the stand-in. */
export async function withStandIn(dir, env, body) {
  const standIn = ["node", fixture("far_wrapper.js")];
  const options = { env, ready: "listening" };
  const server = await quiet.start([...standIn, "serve", `${dir}/socket`], options);
  try {
    await body([...standIn, `${dir}/socket`]);
  } finally {
    await server.stop();
  }
}

export const behindStandIn = {
  name: "a wrapper",
  hasShell: true,
  open: (dir, body) =>
    withStandIn(dir, {}, (prefix) => body({ ...behind(prefix), assertEnded: endedHere })),
};

function container(name, image, reach) {
  return {
    name: `${name}, ${image}`,
    skip: needsDaemon,
    hasShell: image !== "bare",
    async open(_, body) {
      const id = await containerOf(image);
      await body({ ...reach(id), assertEnded: (_, soon) => assertEmpty(id, soon) });
    },
  };
}

export function dockerCode(id) {
  return `(await import(${json(import.meta.resolve("runwell"))})).docker("${id}")`;
}

export function throughDocker(image) {
  const reach = (id) => ({ via: docker(id), viaCode: dockerCode(id), host: id });
  return container("docker()", image, reach);
}

export function behindDockerExec(image) {
  return container("docker exec", image, (id) => behind(["docker", "exec", "-i", id]));
}
