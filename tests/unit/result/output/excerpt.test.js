import assert from "node:assert/strict";
import test from "node:test";
import { Capture } from "../../../../src/result/output/capture.ts";
import { excerpt } from "../../../../src/result/output/excerpt.ts";
import { Masker } from "../../../../src/text/masker.ts";

function excerptOf(text, secrets) {
  const capture = new Capture("stderr", "utf-8", undefined);
  capture.append(new TextEncoder().encode(text), 0);
  return excerpt(capture, new Masker(secrets));
}

test("shows 2 KiB whole, and of more the head and the tail", () => {
  assert.equal(excerptOf("x".repeat(2048)), "x".repeat(2048));
  const [head, tail] = ["h".repeat(768), "t".repeat(1280)];
  assert.equal(excerptOf(`${head}12345${tail}`), `${head}\n... omitting 5 bytes ...\n${tail}`);
});

test("cuts between characters", () => {
  assert.match(excerptOf(`a${"日".repeat(2000)}`), /^a日+\n\.\.\. omitting \d+ bytes \.\.\.\n日+$/);
});

test("shows no half of a secret that lies across a cut", () => {
  const text = `${"x".repeat(764)}HUNTER22${"x".repeat(5000)}HUNTER22${"x".repeat(1276)}`;
  assert.doesNotMatch(excerptOf(text, ["HUNTER22"]), /HU|22/);
});
