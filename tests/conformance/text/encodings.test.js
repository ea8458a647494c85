import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import vm from "node:vm";
import { fake } from "runwell/testing";
import { failure, it, quiet, screen, warnings } from "../../support/harness.js";

const bytewise = (bytes) => [...bytes].map((byte) => new Uint8Array([byte]));

it("follows a UTF-16 byte-order mark", async () => {
  const little = Buffer.from('\uFEFF["é日"]\r\n', "utf16le");
  for (const bytes of [little, Buffer.from(little).swap16()]) {
    for (const encoding of [undefined, "utf-16"]) {
      const [lines, output] = [[], screen()];
      const options = { encoding, input: bytewise(bytes), onLine: (line) => lines.push(line) };
      const result = await quiet.run("cat", { ...options, printer: "quiet", output });
      assert.deepEqual([result.json(), result.lines(), lines], [["é日"], ['["é日"]'], ['["é日"]']]);
      assert.equal(output.text, result.stdout);
    }
  }
});

it("refuses a result as a value if its bytes would change", async () => {
  const name = await quiet.run("printf 'caf\\351'");
  await failure(quiet.$`rm -f ${name}`, TypeError, /not valid utf-8/);
  const printer = warnings();
  await quiet.$`true ${await quiet.run("printf 'caf\\351'", { encoding: "latin1", printer })}`;
  assert.match(printer.seen.join(), /becomes UTF-8/);
});

it("takes values from another realm", async () => {
  const foreign = (code) => vm.runInNewContext(code);
  const input = foreign("new Uint8Array([104, 105]).buffer");
  assert.equal((await quiet.wait("cat", foreign("/h./"), { input })).match.text, "hi");
  assert.equal(
    (await quiet.until("cat", foreign("/hi/"), { input: foreign("new Set(['hi'])") })).stdout,
    "hi",
  );
  const adapter = fake().on(foreign("/^a/"), { stdout: foreign("new Uint8Array([98])") });
  assert.equal(await quiet.run("a", { adapter }).text(), "b");
});
