// One command with the same options must give one answer, whichever verb and path runs it.
import assert from "node:assert/strict";
import { drawCases, outcomeOf, VERBS } from "../../support/agreement.js";
import { fixture, isDeno, it, needs, program, quiet } from "../../support/harness.js";

const CASES = drawCases();

/** The differences that the manual lists. */
function differsInRunSync({ first, rest, options }, { error }) {
  if (options.shell === false && /runSync cannot have a line/.test(error?.[2])) return true;
  // On the portable path a shell joins the stages, and reports SIGINT as 130 too.
  const ambiguous = /exit 130/.test([first, rest]) && !options.okExitCodes?.includes(130);
  return Boolean(needs.libc) && rest.length > 0 && ambiguous;
}

it("gives the same answer through run, runSync, start and a loop", async (dir) => {
  for (const drawn of CASES) {
    const expected = await outcomeOf("run", drawn, dir);
    for (const verb of VERBS) {
      const outcome = await outcomeOf(verb, drawn, dir);
      if (verb === "runSync" && differsInRunSync(drawn, outcome)) continue;
      assert.deepEqual({ verb, drawn, ...outcome }, { verb, drawn, ...expected });
    }
  }
});

it("gives the same answer on the portable path", needs.libc, async (dir) => {
  const code = `
    import { drawCases, outcomeOf } from ${JSON.stringify(fixture("../support/agreement.js"))};
    for (const drawn of drawCases()) {
      console.log(JSON.stringify(await outcomeOf("run", drawn, ${JSON.stringify(dir)})));
    }`;
  // Deno finds "runwell" for the support file only through the configuration.
  const flags = isDeno ? ["-A", "--quiet", "--config", fixture("../../deno.json")] : [];
  const portable = await quiet.run(program(dir, code, flags), { env: { RUNWELL_PORTABLE: 1 } })
    .lines();
  for (const [index, drawn] of CASES.entries()) {
    const expected = await outcomeOf("run", drawn, dir);
    assert.deepEqual({ drawn, ...JSON.parse(portable[index]) }, { drawn, ...expected });
  }
});
