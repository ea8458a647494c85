import { concat } from "../../base/bytes.ts";
import type { Source } from "../../runtime/adapter.ts";

function endOf(marker: Uint8Array, bytes: Uint8Array): number | undefined {
  for (let at = bytes.indexOf(marker[0]); at >= 0; at = bytes.indexOf(marker[0], at + 1)) {
    if (marker.every((byte, index) => bytes[at + index] === byte)) return at + marker.length;
  }
  return undefined;
}

/** What `source` gives after the first `marker`. */
export function afterMarker(source: Source, marker: Uint8Array): Source {
  let found = false;

  async function skip(): Promise<Uint8Array | null> {
    let seen: Uint8Array = new Uint8Array();
    for (let chunk = await source.read(); chunk; chunk = await source.read()) {
      seen = concat([seen.subarray(-marker.length), chunk]);
      const end = endOf(marker, seen);
      if (end === undefined) continue;
      found = true;
      return end < seen.length ? seen.subarray(end) : await source.read();
    }
    return null;
  }

  return {
    read: () => found ? source.read() : skip(),
    close: () => source.close(),
    abandon: () => source.abandon(),
  };
}
