import assert from "node:assert/strict";
import { it, quiet } from "../../support/harness.js";

const { run } = quiet;

it("decodes by encoding in results, lines and printers", async () => {
  const cases = [
    ["utf-16le", [0xe5, 0x65, 10, 0], "日"],
    ["latin1", [0xe9, 0x80, 10], "é€"],
    ["shift_jis", [0x93, 0xfa, 10], "日"],
    ["utf-8", [0xff, 0x61, 10], "\uFFFDa"],
  ];
  for (const [encoding, bytes, wanted] of cases) {
    const seen = [];
    const result = await run("cat", {
      input: new Uint8Array(bytes),
      encoding,
      onLine: (line) => seen.push(line),
      printer: { data: (_, text) => seen.push(text.trim()) },
    });
    assert.deepEqual([result.text(), ...seen], [wanted, wanted, wanted]);
    assert.deepEqual([...result.stdoutBytes], bytes);
  }
});

it("joins a character that was split across writes", async () => {
  let printed = "";
  const lines = [];
  const proc = await quiet.start("printf 'a\\346\\227'; read x; printf '\\245\\n'", {
    printer: { data: (_, text) => printed += text },
    onLine: (line) => lines.push(line),
  });
  await proc.expect("a");
  await proc.sendLine();
  assert.deepEqual([(await proc.done()).stdout, printed, lines], ["a日\n", "a日\n", ["a日"]]);
});
