import assert from "node:assert/strict";
import { it, needs, quiet, screen } from "../../support/harness.js";

const { run, start } = quiet.with({ pty: true });

it("keeps colours through the pretty printer", needs.pty, needs.linux, async () => {
  const output = screen();
  await run("ls -d --color=auto /", { output, printer: "pretty", env: { TERM: "xterm" } });
  assert.ok(/\t.*\[01;34m\/.\[0m\n/.test(output.text), output.text);
});

it("keeps dots on one printed line", needs.pty, async () => {
  const output = screen();
  const code = "for i in 1 2 3; do printf .; read a; done; echo";
  const proc = await start(code, { output, printer: "pretty", id: false, pty: { echo: false } });
  for (let dot = 0; dot < 3; dot++) {
    await proc.expect(".");
    await proc.sendLine();
  }
  await proc.done();
  assert.match(output.text, /\n\t\.\.\.\nFinished/);
});
