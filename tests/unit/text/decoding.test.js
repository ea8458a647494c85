import assert from "node:assert/strict";
import test from "node:test";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import {
  createDecoder,
  decode,
  encodingName,
  partialPrefix,
  wholeLength,
} from "../../../src/text/decoding.ts";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";

const ENCODERS = {
  "utf-8": (text) => new Uint8Array(Buffer.from(text)),
  "utf-16le": (text) => new Uint8Array(Buffer.from(text, "utf16le")),
  "utf-16be": (text) => new Uint8Array(Buffer.from(text, "utf16le").swap16()),
};
const encodings = fc.constantFrom(...Object.keys(ENCODERS));
const mixed = textOf(["a", "é", "日", "🙂"]);

function decodeInPieces(pieces, encoding) {
  const decoder = createDecoder(encoding);
  return pieces.map((piece) => decoder.write(piece)).join("") + decoder.end();
}

test("knows an encoding by any of its labels", () => {
  const names = [undefined, "UTF8", "latin1", "sjis"].map((label) => encodingName(label));
  assert.deepEqual(names, ["unstated", "utf-8", "windows-1252", "shift_jis"]);
});

test("keeps a byte-order mark, and reads latin1 as browsers do", () => {
  assert.equal(decode(new Uint8Array([0xef, 0xbb, 0xbf, 0x61]), "utf-8"), "\uFEFFa");
  assert.equal(decode(new Uint8Array([0x80, 0xe9]), "windows-1252"), "€é");
});

test("decodes the same text however the bytes are cut", () => {
  forAll(mixed, encodings, readSizes, (text, encoding, sizes) => {
    assert.equal(decodeInPieces(cut(ENCODERS[encoding](text), sizes), encoding), text);
  });
});

test("replaces invalid UTF-8 as a decoder of the whole does", () => {
  const byte = fc.constantFrom(0x61, 0x80, 0x9f, 0xa5, 0xc3, 0xe6, 0xed, 0xf0, 0xff);
  forAll(fc.array(byte), readSizes, (values, sizes) => {
    const bytes = new Uint8Array(values);
    assert.equal(decodeInPieces(cut(bytes, sizes), "utf-8"), new TextDecoder().decode(bytes));
  });
});

test("does not depend on a buffer that its source reuses", () => {
  const decoder = createDecoder("utf-8");
  const buffer = new Uint8Array([0xc3]);
  assert.equal(decoder.write(buffer), "");
  assert.equal(decoder.write(buffer.fill(0xa9)), "é");
});

test("loses at most the one character that a cut falls in", () => {
  forAll(mixed, encodings, fc.nat(), (text, encoding, place) => {
    const bytes = ENCODERS[encoding](text);
    const at = place % (bytes.length + 1);
    const head = decode(bytes.subarray(0, wholeLength(bytes.subarray(0, at), encoding)), encoding);
    const tailStart = at + partialPrefix(bytes.subarray(at), at, encoding);
    const tail = decode(bytes.subarray(tailStart), encoding);
    assert.ok(text.startsWith(head) && text.endsWith(tail));
    assert.ok([...text].length - [...head, ...tail].length <= 1);
  });
});
