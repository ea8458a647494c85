import assert from "node:assert/strict";
import test from "node:test";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { Capture } from "../../../../src/result/output/capture.ts";
import { interleave } from "../../../../src/result/output/text.ts";
import { cut, forAll, readSizes, textOf } from "../../../support/property.js";

const MIB = 2 ** 20;
const encode = (text) => new TextEncoder().encode(text);

function captured(chunks, keep) {
  const capture = new Capture("stdout", "utf-8", keep);
  chunks.forEach((chunk, index) => capture.append(chunk, index >> 1));
  return capture;
}

/** No two nearby stretches of these bytes are alike, so a misplaced one shows. */
function numbered(length) {
  return new Uint8Array(length).map((_, index) => 32 + (index + (index >> 10)) % 89);
}

const inReads = (bytes) => cut(bytes, Array(Math.floor(bytes.length / 65_521)).fill(65_521));

test("keeps exactly a head and a tail, however the bytes arrive", () => {
  forAll(textOf([..."abcdef"], 40), readSizes, fc.nat(9), fc.nat(9), (text, sizes, head, tail) => {
    const capture = captured(cut(encode(text), sizes), { head, tail });
    const fits = text.length <= head + tail;
    const wanted = fits ? text : text.slice(0, head) + text.slice(text.length - tail);
    assert.deepEqual([capture.text(), capture.truncated], [wanted, !fits]);
  });
});

test("cuts between characters", () => {
  assert.equal(captured([encode("一二三四")], { head: 4, tail: 5 }).text(), "一四");
});

test("copies each chunk, since its source may reuse the buffer", () => {
  const chunk = encode("abc");
  const capture = captured([chunk]);
  chunk.fill(0);
  assert.equal(capture.text(), "abc");
});

test("keeps megabytes whole", () => {
  const bytes = numbered(6 * MIB);
  assert.ok(Buffer.from(bytes).equals(captured(inReads(bytes)).bytes()));
});

test("keeps the right head and tail of megabytes", () => {
  const bytes = numbered(9 * MIB);
  const kept = captured(inReads(bytes), { head: 100_000, tail: MIB }).bytes();
  assert.ok(Buffer.concat([bytes.subarray(0, 100_000), bytes.subarray(-MIB)]).equals(kept));
});

test("drops nothing that a pinned reader has yet to read", () => {
  const capture = captured([], { tail: 2 });
  const pin = { offset: 3 };
  capture.pins = [pin];
  capture.append(encode("abcdefgh"), 0);
  assert.deepEqual([capture.intactFrom, capture.peek(3, 4).bytes], [3, encode("defg")]);
  capture.pins = [];
  capture.append(encode("i"), 0);
  assert.equal(capture.intactFrom, 7);
});

test("interleaves two streams by turn, and keeps a split character whole", () => {
  const [out, err] = ["stdout", "stderr"].map((name) => new Capture(name, "utf-8", undefined));
  out.append(encode("a日").subarray(0, 2), 1);
  err.append(encode("b"), 2);
  out.append(encode("日").subarray(1), 3);
  assert.deepEqual(interleave([out, err]).map(({ stream, text }) => `${stream} ${text}`), [
    "stdout a",
    "stderr b",
    "stdout 日",
  ]);
});
