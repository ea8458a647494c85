import assert from "node:assert/strict";
import { createRunner, secret } from "runwell";
import { it, quiet, screen, warnings } from "../../support/harness.js";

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

it("warns when a secret that was turned into text reaches a command", async () => {
  const password = secret("hunter22");
  const url = `db://admin:${password}@host`;
  assert.equal(url, "db://admin:***@host");
  const seen = async (command, options) => {
    const printer = warnings();
    await quiet.run(command, { ...options, printer });
    return printer.seen.join();
  };
  const cases = [
    [["echo", url]],
    [`echo '${url}' && true`],
    [["echo", secret(url)]],
    ["true", { env: { URL: url } }],
    ["cat", { input: JSON.stringify({ password }) }],
    ["cat", { input: new Set([url]).values() }],
  ];
  for (const each of cases) assert.match(await seen(...each), /turns it into text.*secret`/);
  assert.equal(await seen(["echo", password], { env: { P: password }, input: password }), "");
  for (const verb of ["send", "sendLine", "sendMessage"]) {
    const printer = warnings();
    const proc = await quiet.start("sleep 99", { printer, ipc: verb === "sendMessage" });
    await proc[verb](password);
    assert.deepEqual(printer.seen, []);
    await proc[verb](url);
    assert.match(printer.seen.join(), /turns it into text/);
    await proc.stop();
  }
});
