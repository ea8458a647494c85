// Turns bytes into the lines of a function stage, and what that yields back into bytes of the same
// form: the same encoding, line ends and byte-order mark.
import { encode } from "../../base/bytes.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { createDecoder, decode, encodingOf } from "../../text/decoding.ts";
import { hasOnlyCrEnds } from "../../text/lines.ts";

const USE_BYTES = "To work on bytes, use a TransformStream";

/** The runtimes encode only UTF-8. Of an encoding such as Shift_JIS, this knows only the single bytes. */
function encoderFor(encoding: string): (text: string) => Uint8Array {
  if (encoding === "utf-8") return encode;
  if (encoding.startsWith("utf-16")) {
    return (text) => {
      const view = new DataView(new ArrayBuffer(2 * text.length));
      for (let at = 0; at < text.length; at++) {
        view.setUint16(2 * at, text.charCodeAt(at), encoding === "utf-16le");
      }
      return new Uint8Array(view.buffer);
    };
  }
  const bytes = new Map(
    Array.from({ length: 256 }, (_, byte) => [decode(Uint8Array.of(byte), encoding), byte]),
  );
  bytes.delete("\uFFFD");
  return (text) =>
    Uint8Array.from(text, (character) => {
      const byte = bytes.get(character);
      if (byte !== undefined) return byte;
      throw new Error(`it gave a character that runwell cannot write in ${encoding}. ${USE_BYTES}`);
    });
}

export interface LineForm {
  /** The lines that these bytes, or with `null` their end, complete. Each still has its CR. */
  split(bytes: Uint8Array | null): string[];
  /** One of those as the function gets it. */
  hand(line: string): string;
  /** A line that the function has yielded, with its end. */
  ended(line: string): string;
  encode(text: string): Uint8Array;
}

/** `declared` is what `createDecoder` takes. */
export function lineForm(declared: string): LineForm {
  const decoder = createDecoder(declared, true);
  const firstBytes: number[] = [];
  let encoder: LineForm["encode"] | undefined;
  let [partial, mark, end, latest] = ["", "", "\n", ""];
  let [handed, yielded] = [0, 0];
  let isMixed = false;
  return {
    split(bytes): string[] {
      if (bytes && firstBytes.length < 2) firstBytes.push(...bytes.subarray(0, 2));
      const text = tryOrUndefined(() => bytes ? decoder.write(bytes) : decoder.end());
      if (text === undefined) {
        throw new Error(
          `its input is not valid ${
            encodingOf(declared, firstBytes)
          }. Name its encoding with the encoding option. ${USE_BYTES}`,
        );
      }
      const lines = text.split("\n");
      lines[0] = partial + lines[0];
      partial = lines.pop()!;
      if (!bytes && handed === 0 && hasOnlyCrEnds(partial)) {
        throw new Error(`its input has CR and no LF, so its line ends are not clear. ${USE_BYTES}`);
      }
      // A last line with no end gets that of the line before it.
      if (!bytes && partial !== "") lines.push(partial + end.slice(0, -1));
      return lines;
    },
    hand(line): string {
      const ownEnd = line.endsWith("\r") ? "\r\n" : "\n";
      if (handed++ === 0) mark = line.startsWith("\uFEFF") ? "\uFEFF" : "";
      else isMixed ||= ownEnd !== end;
      end = ownEnd;
      return latest = line.slice(handed === 1 ? mark.length : 0, line.length + 1 - end.length);
    },
    ended(line): string {
      // Among mixed ends, only a line that answers the latest one has a known end.
      if (++yielded !== handed && isMixed && line !== latest) {
        throw new Error(
          `its input has both LF and CRLF line ends, which it cannot keep. ${USE_BYTES}`,
        );
      }
      return (yielded === 1 ? mark : "") + line + end;
    },
    encode: (text) => (encoder ??= encoderFor(encodingOf(declared, firstBytes)))(text),
  };
}
