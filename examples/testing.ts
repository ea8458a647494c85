// Tests a release script without its commands, and a prompt without a process.
import assert from "node:assert/strict";
import { createRunner, type Runner } from "runwell";
import { fake, testApp } from "runwell/testing";

async function tagRelease({ $ }: Runner, version: string): Promise<void> {
  if (await $`git status --porcelain`.text()) throw new Error("Commit your changes first");
  await $`git tag v${version}`;
}

const adapter = fake().on("git status --porcelain").on(/^git tag/);
await tagRelease(createRunner({ adapter }), "1.2.0");
assert.deepEqual(adapter.calls[1].argv, ["git", "tag", "v1.2.0"]);

adapter.on("git status --porcelain", { stdout: " M mod.ts\n" });
await assert.rejects(tagRelease(createRunner({ adapter }), "1.2.1"), /Commit your changes/);

const app = testApp(async ({ output, readLine }) => {
  output.write(`Hello, ${await readLine("Name? ")}\n`);
});
await app.run();
assert.equal(app.output(), "Name? ");
await app.sendLine("world");
assert.equal(app.output(), "Hello, world\n");
console.log("Both tests passed.");
