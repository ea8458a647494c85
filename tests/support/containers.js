// Containers of the daemon that scripts/with_docker.sh runs. No test uses any other daemon.
import process from "node:process";
import { it, quiet } from "./harness.js";

export const needsDaemon = !process.env.RUNWELL_TEST_DOCKER && "needs scripts/with_docker.sh";

/** As `it`, but `body` gets the name of a new container of this image, and a folder. */
export function inContainer(image, name, ...rest) {
  const body = rest.pop();
  it(`${name} (${image})`, needsDaemon, ...rest, async (dir) => {
    const mount = image === "gnu" ? ["--volume=/usr:/usr:ro"] : [];
    const flags = ["--detach", "--network=none", ...mount];
    const id = await quiet.run(["docker", "run", ...flags, image, "sleep", "999"]).text();
    try {
      await body(id.slice(0, 12), dir);
    } finally {
      await quiet.run(["docker", "rm", "--force", id]);
    }
  });
}

/** The container's processes, other than its first, as the daemon sees them. */
export async function leftIn(container) {
  const [, ...rows] = await quiet.run(["docker", "top", container]).lines();
  return rows.filter((row) => !row.endsWith("sleep 999"));
}
