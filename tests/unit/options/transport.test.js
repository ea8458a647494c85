import assert from "node:assert/strict";
import test from "node:test";
import { ssh, sshRoute, sudo } from "../../../src/options/transport.ts";

test("turns the options of ssh into its arguments", () => {
  const options = { BatchMode: true, Compression: false, ConnectTimeout: 5 };
  assert.deepEqual(sshRoute(ssh("me@web", { port: 2222, identity: "a key", options })), {
    host: "me@web",
    args: [
      ...["-o", "BatchMode=yes", "-o", "Compression=no", "-o", "ConnectTimeout=5"],
      ...["-p", "2222", "-i", "a key"],
    ],
  });
});

test("refuses a host, a setting or a user that would be read as something else", () => {
  for (const host of ["-v", "a@-v", "a;b", "$(a)", "a\nb"]) {
    assert.throws(() => ssh(host), TypeError);
  }
  assert.throws(() => ssh("web", { options: { "A=b": "c" } }), TypeError);
  assert.throws(() => ssh("web", { port: 0 }), RangeError);
  assert.throws(() => sudo("-s"), TypeError);
});
