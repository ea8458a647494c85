// What the unit tests of printers feed them. It comes from the source, and not from the package.
import { createRunner } from "../../mod.ts";
import { fake } from "../../src/testing/mod.ts";

export function printedCommand(fields = {}) {
  return {
    id: "0123abcd",
    text: "make",
    label: undefined,
    cwd: undefined,
    dryRun: false,
    ...fields,
  };
}

/** The result of a command that gave this reply of `fake()`, and took 1.234 seconds. */
export async function resultOf(reply, options = {}) {
  const adapter = fake().on("make", reply);
  const result = await createRunner({ adapter, printer: "null" }).tryRun("make", options);
  return Object.assign(result, { durationMs: 1234 });
}
