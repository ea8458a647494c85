import assert from "node:assert/strict";
import { pipe, secret, StreamError } from "runwell";
import { it, quiet } from "../../support/harness.js";

function oddValues() {
  const get = () => assert.fail("a getter was let throw");
  const proxy = new Proxy({}, { get, ownKeys: get });
  const getters = { message: { get, enumerable: true }, code: { get }, name: { get } };
  const objects = [Object.create(null), Object.create(Error.prototype, getters), proxy];
  return [...objects, { toString: get }, { message: 1n }, Symbol("odd"), undefined, null, 0, ""];
}

const PLACES = {
  onLine: (fail) => ["echo a", { onLine: fail }],
  onData: (fail) => ["echo a", { onData: () => Promise.resolve().then(fail) }],
  iterable: (fail) => ["cat", { input: { [Symbol.asyncIterator]: () => ({ next: fail }) } }],
  readable: (fail) => ["cat", { input: new ReadableStream({ pull: fail }) }],
  writer: (fail) => ["echo a", { stdout: { write: fail } }],
  writable: (fail) => ["echo a", { stdout: new WritableStream({ write: fail }) }],
  printerStart: (fail) => ["echo a", { printer: { start: fail } }],
  printerData: (fail) => ["echo a", { printer: { data: fail } }],
  printerExit: (fail) => ["echo a", { printer: { exit: fail } }],
  output: (fail) => ["echo a", { printer: "pretty", output: { write: fail } }],
  stage: (fail) => [pipe("echo a", fail), {}],
  transform: (fail) => [pipe("echo a", new TransformStream({ transform: fail })), {}],
};

for (const [place, make] of Object.entries(PLACES)) {
  it(`gives a StreamError for any value that is thrown by: ${place}`, async () => {
    for (const env of [{}, { TOKEN: secret("hunter2-odd") }]) {
      for (const [index, odd] of oddValues().entries()) {
        const [command, options] = make(() => {
          throw odd;
        });
        await assert.rejects(
          quiet.run(command, { ...options, env }),
          StreamError,
          `value ${index}`,
        );
      }
    }
  });
}
