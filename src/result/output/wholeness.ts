// Why what the script would get of a stream is not what the command wrote there.
import type { Capture } from "./capture.ts";

/** Each completes "The stdout of `x` ...". */
export const NOT_TEXT =
  'is not valid text. Name its encoding with the encoding option, such as "windows-1252", or take its bytes()';
export const ONLY_CR =
  'has CR and no LF, so its line ends are not clear. Give a separator, as in lines("\\r")';

/** For a reader that has followed the stream from its first byte. */
export function whyNotAll(
  { used, wasCutOff, stream }: Capture,
  hasRun: boolean,
): string | undefined {
  if (!used && hasRun) {
    return `was not captured, as it went elsewhere. To keep a copy, give both places, as in ${stream}: ["capture", "inherit"]`;
  }
  if (!wasCutOff) return undefined;
  return "was cut off while a background job still wrote to it. Have the command wait for that job, or redirect the job's output";
}

/** For what is left of it at the end. */
export function whyNotKept(capture: Capture, hasRun: boolean): string | undefined {
  if (capture.cutShort) {
    return "was cut at maxOutput. Raise that, or read the start from result.stdout";
  }
  if (capture.truncated && capture.hasDefaultTail) {
    return "is longer than the 8 MiB that are kept of a running command. Read it as it comes, or give maxOutput or keep";
  }
  return whyNotAll(capture, hasRun);
}
