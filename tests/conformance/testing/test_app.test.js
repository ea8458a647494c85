import assert from "node:assert/strict";
import { once } from "node:events";
import readline from "node:readline/promises";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { confirm, input as ask, select } from "@inquirer/prompts";
import { ExpectError } from "runwell";
import { testApp } from "runwell/testing";
import { failure, it } from "../../support/harness.js";

async function greeter({ stdout, stderr, readLine }) {
  for (let name; (name = await readLine("Name? ")) !== null;) {
    if (name === "boom") throw new RangeError(name);
    (name ? stdout : stderr).write(name ? `Hi ${name}\n` : "Empty\n");
  }
}

it("pauses an app at each read", async () => {
  const app = testApp(greeter);
  await app.run();
  assert.deepEqual([app.output(), app.output(), app.exited], ["Name? ", "", false]);
  await app.sendLine("A");
  assert.equal(app.output(), "Hi A\nName? ");
  await app.press("enter");
  assert.deepEqual([app.stderr(), app.entireStdout()], ["Empty\n", "Name? Hi A\nName? Name? "]);
  await app.expect("Hi A");
  await app.end();
  assert.ok(app.exited);
  await failure(app.expect("Bye"), ExpectError, /ended before/);
});

it("queues input before run, and holds it while paused", async () => {
  const app = testApp(greeter);
  await app.send("A\nB\n");
  await app.run();
  assert.equal(app.output(), "Name? Hi A\nName? Hi B\nName? ");
  app.pause();
  await app.sendLine("C");
  assert.equal(app.output(), "");
  await app.resume();
  assert.equal(app.output(), "Hi C\nName? ");
  await failure(app.sendLine("boom"), RangeError);
});

it("lets an app pause itself, and waits for its slow work", async () => {
  const app = testApp(async ({ output, pause }) => {
    await new Promise((resolve) => setTimeout(resolve, 20));
    output.write("a");
    await pause();
    output.write("b");
  });
  await app.run();
  assert.equal(app.output(), "a");
  await app.resume();
  assert.deepEqual([app.output(), app.exited], ["b", true]);
});

it("works with node:readline, also when it is slow between questions", async () => {
  const app = testApp(async ({ input, output }) => {
    const rl = readline.createInterface({ input, output });
    const a = await rl.question("a? ");
    await new Promise((resolve) => setTimeout(resolve, 20));
    output.write(a + await rl.question("b? "));
    rl.close();
  });
  await app.send("1\n2\n");
  await app.run();
  assert.deepEqual([app.output(), app.exited], ["a? b? 12", true]);
});

it("does not hang when the input ends under a question", async () => {
  const app = testApp(({ input, output }) =>
    readline.createInterface({ input, output }).question("a? ").catch(() => {})
  );
  await app.run();
  await app.end();
  assert.equal(app.entireOutput(), "a? ");
});

it("works with a prompt library", async () => {
  const answers = [];
  const app = testApp(async ({ input, output }) => {
    answers.push(await ask({ message: "Name" }, { input, output }));
    answers.push(await select({ message: "Size", choices: ["S", "M"] }, { input, output }));
    answers.push(await confirm({ message: "Sure" }, { input, output }));
  });
  await app.run();
  await app.sendLine("app");
  assert.match(app.output(), /Size/);
  await app.press("down");
  await app.press("enter");
  await app.sendLine("n");
  assert.deepEqual([answers, app.exited], [["app", "M", false], true]);
});

it("finishes an app that ends its stdout, or pipes into it", async () => {
  const app = testApp(async ({ stdout }) => {
    await pipeline(Readable.from(["a", "b"]), stdout);
    await new Promise((resolve) => stdout.end("63", "hex", resolve));
    await once(stdout.end(), "finish");
    stdout.write("d");
  });
  await app.run();
  assert.deepEqual([app.entireOutput(), app.exited], ["abcd", true]);
});
