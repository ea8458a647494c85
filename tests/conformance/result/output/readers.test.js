import assert from "node:assert/strict";
import { StreamError, TimeoutError } from "runwell";
import { collect, failure, it, quiet } from "../../../support/harness.js";

const { start } = quiet;

it("gives a late reader everything, or an error", async () => {
  const proc = await start("seq 50000; echo e >&2");
  await proc.exited;
  assert.equal((await collect(proc.lines({ from: "both" }))).length, 50001);
  assert.equal(await new Response(proc.stderr).text(), "e\n");
  const small = await start("seq 50000", { keep: { tail: 100 } });
  await small.exited;
  await failure(collect(small.lines()), StreamError, /too late/);
});

it("loses nothing for an attached reader, however little is kept", async () => {
  const proc = await start("read go; seq 300000", { keep: { tail: 10 } });
  const lines = collect(proc.lines());
  await proc.sendLine();
  assert.equal((await lines).length, 300000);
});

it("has standard Web streams", async () => {
  const proc = await start(["tr", "a-z", "A-Z"]);
  await new Blob(["web"]).stream().pipeTo(proc.stdin);
  const text = await collect(proc.stdout.pipeThrough(new TextDecoderStream()));
  assert.equal(text.join(""), "WEB");
});

it("does not let readers take a timeout for the end", async () => {
  const proc = await start("echo a; sleep 99", { timeout: 100 });
  await failure(collect(proc.lines()), TimeoutError);
});
