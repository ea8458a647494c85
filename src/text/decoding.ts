// Bytes to text, and where bytes can be cut without splitting a character.
import { concat } from "../base/bytes.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";

const EMPTY = new Uint8Array();
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
const fatalUtf8 = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** For these names a UTF-16 byte-order mark decides. The value is the encoding if there is none. */
const UNLESS_MARKED: Record<string, string> = { unstated: "utf-8", "utf-16": "utf-16le" };

/** The standard name behind a label, or a key of `UNLESS_MARKED`. */
export function encodingName(label: string | undefined): string {
  if (label === undefined) return "unstated";
  const { encoding } = new TextDecoder(label);
  return encoding === "utf-16le" && !/le/i.test(label) ? "utf-16" : encoding;
}

/** The standard name of a stream's encoding, given its first two bytes. */
export function encodingOf(name: string, start: ArrayLike<number>): string {
  if (!Object.hasOwn(UNLESS_MARKED, name)) return name;
  const { 0: first, 1: second } = start;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : UNLESS_MARKED[name];
}

export interface Decoder {
  /** Holds back a character that is not complete yet. */
  write(bytes: Uint8Array): string;
  end(): string;
}

function markFollowingDecoder(name: string, fatal: boolean): Decoder {
  let start = EMPTY;
  let chosen: Decoder | undefined;
  return {
    write(bytes): string {
      if (chosen) return chosen.write(bytes);
      const all = start.length > 0 ? concat([start, bytes]) : bytes;
      if (all.length === 0 || (all.length === 1 && all[0] >= 0xfe)) {
        start = new Uint8Array(all);
        return "";
      }
      chosen = createDecoder(encodingOf(name, all), fatal);
      return chosen.write(all);
    },
    end: () => chosen?.end() ?? new TextDecoder(UNLESS_MARKED[name], { fatal }).decode(start),
  };
}

/** With `fatal`, it throws for bytes that are not valid. */
export function createDecoder(encoding: string, fatal = false): Decoder {
  if (Object.hasOwn(UNLESS_MARKED, encoding)) return markFollowingDecoder(encoding, fatal);
  if (encoding !== "utf-8") {
    // Always streaming: otherwise Node 20 decodes windows-1252 as ISO-8859-1.
    const decoder = new TextDecoder(encoding, { ignoreBOM: true, fatal });
    return {
      write: (bytes) => decoder.decode(bytes, { stream: true }),
      end: () => decoder.decode(),
    };
  }
  // Streaming mode would leave the runtimes' fast path for UTF-8.
  const decoder = fatal ? fatalUtf8 : utf8;
  let held = EMPTY;
  return {
    write(chunk): string {
      const bytes = held.length > 0 ? concat([held, chunk]) : chunk;
      const end = completeUtf8(bytes);
      held = end < bytes.length ? new Uint8Array(bytes.subarray(end)) : EMPTY;
      return decoder.decode(bytes.subarray(0, end));
    },
    end(): string {
      const rest = held;
      held = EMPTY;
      return decoder.decode(rest);
    },
  };
}

export function decode(bytes: Uint8Array, encoding: string): string {
  if (encoding === "utf-8") return utf8.decode(bytes);
  const decoder = createDecoder(encoding);
  return decoder.write(bytes) + decoder.end();
}

/** What was stopped `midway` may end within a character. */
export function isValid(bytes: Uint8Array, encoding: string, midway: boolean): boolean {
  const decoder = new TextDecoder(encoding, { fatal: true });
  return tryOrUndefined(() => decoder.decode(bytes, { stream: midway })) !== undefined;
}

const isContinuation = (byte: number): boolean => (byte & 0xc0) === 0x80;

function completeUtf8(bytes: Uint8Array): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back];
    if (isContinuation(byte)) continue;
    const needed = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 1;
    return needed > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** The length of the start of a stream, less an incomplete last character. */
export function wholeLength(head: Uint8Array, encoding: string): number {
  if (encoding === "utf-8") return completeUtf8(head);
  for (let length = head.length; length >= Math.max(0, head.length - 3); length--) {
    const decoder = createDecoder(encoding);
    decoder.write(head.subarray(0, length));
    if (decoder.end() === "") return length;
  }
  return head.length;
}

const MULTIBYTE = /^(shift_jis|euc-jp|euc-kr|gbk|gb18030|big5)$/;

/** How many bytes to skip to reach a character, in a `tail` that begins `offset` into its stream. */
export function partialPrefix(tail: Uint8Array, offset: number, encoding: string): number {
  let skip = 0;
  while (encoding === "utf-8" && skip < 3 && isContinuation(tail[skip])) skip++;
  if (encoding.startsWith("utf-16")) {
    skip = offset % 2;
    if ((tail[skip + (encoding === "utf-16le" ? 1 : 0)] & 0xfc) === 0xdc) skip += 2;
  }
  // In these only a byte below "0" is sure to be a character of its own.
  if (MULTIBYTE.test(encoding)) {
    skip = tail.findIndex((byte) => byte < 0x30);
    if (skip < 0) skip = wholeLength(tail, encoding) === tail.length ? 0 : 1;
  }
  return Math.min(skip, tail.length);
}
