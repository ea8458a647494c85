import { colorReset, harmlessLines } from "../text/escapes.ts";
import { excerpt } from "./output/excerpt.ts";
import { forLog } from "./output/text.ts";
import { type Result, RunResult } from "./result.ts";

const LINES_OF_EACH = 5;

/** The last few lines of stdout and then of stderr, masked and fit for a log. */
export function lastWords(result: Result): string {
  const data = RunResult.dataOf(result);
  const text = forLog(data).flatMap((capture) => {
    const lines = harmlessLines(excerpt(capture, data.masker)).split("\n");
    return lines.filter((line) => line.trim() !== "").slice(-LINES_OF_EACH);
  }).join("\n");
  return text + colorReset(text);
}
