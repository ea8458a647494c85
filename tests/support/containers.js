// Containers of the daemon that scripts/with_docker.sh runs. No test uses any other daemon.
import assert from "node:assert/strict";
import process from "node:process";
import { it, quiet } from "./harness.js";

export const needsDaemon = !process.env.RUNWELL_TEST_DOCKER && "needs scripts/with_docker.sh";

export async function newContainer(image) {
  const mount = image === "gnu" ? ["--volume=/usr:/usr:ro"] : [];
  const flags = ["--detach", "--network=none", ...mount];
  const id = await quiet.run(["docker", "run", ...flags, image, "sleep", "999"]).text();
  return id.slice(0, 12);
}

const containers = {};

/** The tests of one file share it. scripts/with_docker.sh removes it. */
export function containerOf(image) {
  return containers[image] ??= newContainer(image);
}

/** As `it`, but `body` gets the name of a container of this image, and a folder. */
export function inContainer(image, name, ...rest) {
  const body = rest.pop();
  it(`${name} (${image})`, needsDaemon, ...rest, async (dir) => {
    await body(await containerOf(image), dir);
  });
}

/** The container's processes, other than its first, as the daemon sees them. */
export async function leftIn(container) {
  const [, ...rows] = await quiet.run(["docker", "top", container]).lines();
  return rows.filter((row) => !row.endsWith("sleep 999"));
}

/** With `soon`, something other than this script's own run is ending them. */
export async function assertEmpty(container, soon) {
  const lastTry = Date.now() + (soon ? 20_000 : 0);
  let left;
  do left = await leftIn(container); while (left.length > 0 && Date.now() < lastTry);
  assert.deepEqual(left, []);
}
