// Hands a running command to the person at the terminal.
import { ignore } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { claimTerminal } from "../../printers/shared/terminal.ts";
import type { Result } from "../../result/result.ts";
import { keyboard, screenSize, standardStream, writeNow } from "../../runtime/console.ts";
import { atScriptEnd } from "../../runtime/script_end.ts";

export async function interact(
  execution: Execution,
  forward: (bytes: Uint8Array) => Promise<void>,
  end: () => Promise<void>,
): Promise<Result> {
  if (!execution.runs()) return (await execution.outcome).result;
  if (!execution.pipes.stdin) {
    throw new TypeError("interact needs a command without input or stdin");
  }
  const claim = claimTerminal();
  try {
    if (claim.waiting) await Promise.race([claim.waiting, execution.concluded]);
    if (execution.runs()) await connect(execution, forward, end);
  } finally {
    claim.release();
  }
  return (await execution.outcome).result;
}

/** Resolves when the command has ended. */
async function connect(
  execution: Execution,
  forward: (bytes: Uint8Array) => Promise<void>,
  end: () => Promise<void>,
): Promise<void> {
  const { terminal } = execution.pipes;
  const keys = keyboard();
  const screen = standardStream(1);
  const wasRaw = keys.isRaw;
  // Without a pty of its own, the command needs the real terminal to edit lines and send signals.
  const raw = keys.isTTY && terminal !== undefined;
  const onKeys = (data: Uint8Array | string): void => {
    keys.pause();
    forward(encode(data)).catch(ignore)
      .then(() => active && keys.resume());
  };
  const onResize = (): void => {
    const size = screenSize(1);
    if (size) terminal?.resize(size.cols, size.rows);
  };
  let active = true;
  const restore = (): void => {
    active = false;
    screen.off("resize", onResize);
    keys.off("data", onKeys).off("end", end).pause();
    if (raw) keys.setRawMode(wasRaw);
    execution.reporter.divert(undefined);
  };
  const cancel = atScriptEnd(restore);
  try {
    if (raw) keys.setRawMode(true);
    execution.reporter.divert((stream, bytes) => writeNow(stream === "stdout" ? 1 : 2, bytes));
    onResize();
    screen.on("resize", onResize);
    keys.on("data", onKeys).on("end", end).resume();
    await execution.concluded;
  } finally {
    cancel();
    restore();
  }
}
