// Collects what the commands of a `$(...)` print.
import { concat } from "../../base/bytes.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { type Channel, channel } from "../../runtime/channel.ts";
import { os } from "../../runtime/os/rules.ts";

const MOST_MIB = 16;

async function readAll(output: Channel): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of output.chunks()) {
    chunks.push(chunk);
    size += chunk.length;
    if (size <= MOST_MIB * 2 ** 20) continue;
    output.close();
    return undefined;
  }
  return concat(chunks);
}

/** Shells drop NULs and the last line ends. On Windows, programs end their lines with CRLF. */
function trimmed(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\n") end -= !os.hasShell && text[end - 2] === "\r" ? 2 : 1;
  return text.slice(0, end);
}

export async function capture(
  run: (stdout: Channel) => Promise<number>,
): Promise<{ status: number; text: string }> {
  const output = channel();
  const [bytes, status] = await Promise.all([readAll(output), run(output).finally(output.end)]);
  if (!bytes) throw new Error(`a $(...) that prints more than ${MOST_MIB} MiB needs a shell`);
  const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  const text = tryOrUndefined(() => decoder.decode(bytes));
  if (text === undefined) throw new Error("a $(...) whose output is not UTF-8 needs a shell");
  return { status, text: trimmed(text.replaceAll("\0", "")) };
}
