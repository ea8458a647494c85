// Tests the release script as it is written, without its commands, and a prompt without a process.
import assert from "node:assert/strict";
import { ExitError, within } from "runwell";
import { fake, testApp } from "runwell/testing";
import { release } from "./release.ts";

const working = () => fake().on(/./).on(/^git rev-parse/, { stdout: "abc123\n" });

const good = working();
await within({ adapter: good, printer: "null" }, () => release("1.2.0"));
assert.deepEqual(good.calls.at(-1)!.argv, ["git", "tag", "v1.2.0", "abc123"]);

// Whichever program fails, the release fails, and nothing is tagged after it.
for (const { argv } of good.calls) {
  const adapter = working().on(argv, { exitCode: 1 });
  await assert.rejects(within({ adapter, printer: "null" }, () => release("1.2.0")), ExitError);
  assert.equal(adapter.calls.some((call) => call.argv[1] === "tag"), argv[1] === "tag");
}

const app = testApp(async ({ output, readLine }) => {
  output.write(`Hello, ${await readLine("Name? ")}\n`);
});
await app.run();
assert.equal(app.output(), "Name? ");
await app.sendLine("world");
assert.equal(app.output(), "Hello, world\n");
console.log("Both tests passed.");
