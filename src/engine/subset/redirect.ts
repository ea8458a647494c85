// Carries out a command's redirections.
import type * as Tree from "unbash";
import { coded } from "../../base/describe.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { statOrNothing } from "../../runtime/files.ts";
import { descriptorOf } from "../../shell/subset.ts";
import { Files } from "../stdio/files.ts";
import { type Ends, isFile } from "./ends.ts";
import type { Redirect } from "./interpreter.ts";

const STANDARD_FILES: Record<string, number> = {
  "/dev/stdin": 0,
  "/dev/stdout": 1,
  "/dev/stderr": 2,
};

/** Changes `ends` as it goes, so that a complaint goes where an earlier `2>` said. */
export async function redirect(
  redirects: Redirect[],
  cwd: string,
  ends: Ends,
  opening: (files: Files) => void,
): Promise<void> {
  for (const [node, [name, ...more]] of redirects as [Tree.Redirect, string[]][]) {
    if (name === undefined || more.length > 0) {
      throw coded("EINVAL", "a redirection needs exactly one file");
    }
    const { operator } = node;
    const fd = descriptorOf(node);
    if (operator === ">&") ends[fd] = ends[Number(name)];
    else if (name === "/dev/null") ends[fd] = "null";
    else if (Object.hasOwn(STANDARD_FILES, name) || /^\/(dev\/fd|proc\/self)\//.test(name)) {
      // Opened by the script, these would be the script's own. A shell opens a file there anew.
      const end = ends[STANDARD_FILES[name]];
      if (!end || isFile(end) || (fd === 0) !== (name === "/dev/stdin")) {
        throw new Error(`${name} needs a shell here`);
      }
      ends[fd] = end;
    } else if (fd === 0 && name !== "" && statOrNothing(pathFrom(cwd, name))?.isDirectory()) {
      throw new Error(`reading the folder ${name} needs a shell`);
    } else {
      const files = new Files();
      opening(files);
      const writing = operator.endsWith(">>") ? "a" : "w";
      const file = files.add(name && pathFrom(cwd, name), fd === 0 ? "r" : writing);
      await files.open();
      files.truncate();
      ends[fd] = { fd: file.fd };
    }
    if (operator.startsWith("&")) ends[2] = ends[1];
  }
}
