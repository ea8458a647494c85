import assert from "node:assert/strict";
import { inspect } from "node:util";
import { ExitError, secret, sh } from "runwell";
import { failure, it, quiet, screen } from "../../support/harness.js";

const { run } = quiet;

it("masks a secret everywhere but in the data", async () => {
  const text = "it's line-one\nline-two";
  const s = secret(text);
  const uses = [
    [["sh", "-c", 'printf %s "$0"; exit 1', s]],
    [sh`printf %s ${s} | dd bs=1 2>/dev/null; exit 1`],
    ['printf %s "$S"; exit 1', { env: { S: s } }],
    ["cat; exit 1", { input: s }],
  ];
  for (const [command, options] of uses) {
    for (const printer of ["pretty", "quiet", "json"]) {
      const output = screen();
      await run(command, { ...options, printer, output, dryRun: true });
      const error = await failure(
        run(command, { ...options, printer, output }),
        ExitError,
        /\*\*\*/,
      );
      const objects = [error, error.result, s];
      const shown = [
        output.text,
        error.stack,
        ...objects.map((each) => inspect(each) + JSON.stringify(each)),
      ];
      assert.doesNotMatch(shown.join(), /line-(one|two)/);
      assert.equal(error.result.stdout, text);
    }
  }
});

it("masks a reply to a prompt, and nothing for an empty secret", async () => {
  const output = screen();
  const proc = await quiet.start("cat", { output, printer: "quiet", env: { E: secret("") } });
  await proc.sendLine(secret("hunter2"));
  await proc.sendLine("plain");
  await proc.end();
  await proc.done();
  assert.equal(output.text, "***\nplain\n");
});
