import assert from "node:assert/strict";
import { inspect } from "node:util";
import { createRunner, secret } from "runwell";
import { it, screen } from "../../support/harness.js";

it("joins text and secrets, and masks the whole and its secret parts", async () => {
  const url = secret`db://admin:${secret("hunter22")}@${"host"}:${5432}`;
  const output = screen();
  const result = await createRunner({ output }).$`printf '%s\n' ${url} | tee /dev/null`;
  assert.equal(result.stdout, "db://admin:hunter22@host:5432\n");
  await createRunner({ output }).run("printenv U | cut -c12-19", { env: { U: url } });
  assert.doesNotMatch(output.text, /hunter22|admin|Warning/);
  assert.throws(() => secret`a${undefined}`, /Value 1 of the secret must be/);
  assert.throws(() => secret`C:\users`, /bad escape/);
});

it("refuses to turn a secret into text, and reveals it when asked", () => {
  const token = secret("hunter22");
  for (const convert of [() => `T=${token}`, () => "T=" + token, () => JSON.stringify({ token })]) {
    assert.throws(convert, { name: "TypeError", message: /secret`.*reveal\(\)/ });
  }
  assert.deepEqual([inspect({ token }), token.reveal()], ["{ token: *** }", "hunter22"]);
});
