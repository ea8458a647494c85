// Where printers write.
import { ignore } from "../../base/async.ts";
import { codeOf } from "../../base/describe.ts";
import { cached } from "../../base/lazily.ts";
import type { Options } from "../../options/options.ts";
import { writeOut } from "../../runtime/backlog.ts";
import { isTerminal, screenSize, standardFd, writeFault } from "../../runtime/console.ts";
import { colorEnv, getEnv } from "../../runtime/host.ts";
import { isNodeWritable } from "../../runtime/streams.ts";
import { workflowCommandBreaker } from "../../runtime/workflow_commands.ts";
import { holdWrite, isHeld, noteWrite } from "./write_queue.ts";

/** There is one object for each `output`, so that it can be the key of a `WeakMap`. */
export interface Screen {
  /** Under GitHub Actions, it breaks what would be a workflow command. */
  write(text: string): void;
  writeAsItIs(text: string): void;
  isTerminal(): boolean;
  size(): { cols: number; rows: number } | undefined;
}

const standard: Screen[] = [];
const custom = new WeakMap<object, Screen>();

/** After `script | head -1`, a hangup or `2>&-`, a log has no reader, and commands go on without it. */
const READER_LEFT = ["EPIPE", "ECONNRESET", "EIO", "EBADF"];

function writeTo(target: { write(text: string): unknown }, text: string): unknown {
  if (!isNodeWritable(target)) return target.write(text);
  return new Promise<void>((resolve, reject) => {
    target.write(text, (error) => {
      // The stream goes on to emit the error, which Node throws if nothing listens.
      if (error && target.listenerCount("error") === 0) target.on("error", ignore);
      if (error) reject(target.errored ?? error);
      else resolve();
    });
  });
}

function screenOf(
  write: (text: string) => void,
  rest: Pick<Screen, "isTerminal" | "size">,
): Screen {
  function writeAsItIs(text: string): void {
    if (isHeld() && rest.isTerminal()) holdWrite(() => write(text), text.length);
    else write(text);
  }
  const breakCommands = workflowCommandBreaker();
  return { ...rest, writeAsItIs, write: (text) => writeAsItIs(breakCommands(text)) };
}

function writeToStandard(fd: number, text: string): void {
  noteWrite(writeOut(fd, text), text.length);
  const fault = writeFault(fd);
  if (fault && !READER_LEFT.includes(codeOf(fault)!)) throw fault;
}

export function screenFor(output: Options["output"] = "stderr"): Screen {
  const fd = output === "stdout" ? 1 : output === "stderr" ? 2 : standardFd(output);
  if (fd !== undefined) {
    return standard[fd] ??= screenOf((text) => writeToStandard(fd, text), {
      isTerminal: () => isTerminal(fd),
      size: () => screenSize(fd),
    });
  }
  const target = output as { write(text: string): unknown } & Partial<NodeJS.WriteStream>;
  return cached(
    custom,
    target,
    () =>
      screenOf((text) => noteWrite(writeTo(target, text), text.length), {
        isTerminal: () => target.isTTY === true,
        size: () =>
          target.columns && target.rows ? { cols: target.columns, rows: target.rows } : undefined,
      }),
  );
}

export function isDumb(): boolean {
  return getEnv("TERM") === "dumb";
}

const CODES = {
  red: "31",
  green: "32",
  blue: "34",
  dim: "2",
  boldRed: "31;1",
  boldGreen: "32;1",
  boldYellow: "33;1",
};

export type Paint = (color: keyof typeof CODES, text: string) => string;

function wantsColor(screen: Screen): boolean {
  const forced = colorEnv("FORCE_COLOR");
  if (forced) return forced !== "0" && forced !== "false";
  return !colorEnv("NO_COLOR") && screen.isTerminal() && !isDumb();
}

export function painter(options: Options, screen: Screen): Paint {
  if (!(options.color ?? wantsColor(screen))) return (_, text) => text;
  return (color, text) => text && `\x1b[${CODES[color]}m${text}\x1b[0m`;
}
