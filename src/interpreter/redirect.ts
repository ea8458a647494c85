// Carries out a command's redirections.
import { within } from "../program/lookup.ts";
import { statOrNothing } from "../runtime/files.ts";
import type { Redirect } from "../shell/subset.ts";
import { Files } from "../stdio/files.ts";
import { type Ends, isFile } from "./ends.ts";

const STANDARD_FILES: Record<string, number> = {
  "/dev/stdin": 0,
  "/dev/stdout": 1,
  "/dev/stderr": 2,
};

/** Changes `ends` as it goes, so that a complaint goes where an earlier `2>` said. */
export async function redirect(
  redirects: (Redirect & { name: string })[],
  cwd: string,
  ends: Ends,
  opening: (files: Files) => void,
): Promise<void> {
  for (const { fd, to, name } of redirects) {
    if (typeof to === "number") ends[fd] = ends[to];
    else if (name === "/dev/null") ends[fd] = "null";
    else if (Object.hasOwn(STANDARD_FILES, name) || /^\/(dev\/fd|proc\/self)\//.test(name)) {
      // Opened by the script, these would be the script's own. A shell opens a file there anew.
      const end = ends[STANDARD_FILES[name]];
      if (!end || isFile(end) || (fd === 0) !== (name === "/dev/stdin")) {
        throw new Error(`${name} needs a shell here`);
      }
      ends[fd] = end;
    } else if (fd === 0 && name !== "" && statOrNothing(within(cwd, name))?.isDirectory()) {
      throw new Error(`reading the folder ${name} needs a shell`);
    } else {
      const files = new Files();
      opening(files);
      const file = files.add(name && within(cwd, name), to.flags);
      await files.open();
      files.truncate();
      ends[fd] = { fd: file.fd };
    }
  }
}
