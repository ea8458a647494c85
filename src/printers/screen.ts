// Where printers write.
import { cached } from "../base/lazily.ts";
import type { Options } from "../options/options.ts";
import { writeOut } from "../runtime/backlog.ts";
import { isTerminal, screenSize, standardFd } from "../runtime/console.ts";
import { colorEnv, getEnv } from "../runtime/host.ts";

/** There is one object for each `output`, so that it can be the key of a `WeakMap`. */
export interface Screen {
  write(text: string): void;
  isTerminal(): boolean;
  size(): { cols: number; rows: number } | undefined;
}

const standard: Screen[] = [];
const custom = new WeakMap<object, Screen>();

export function screenFor(output: Options["output"] = "stderr"): Screen {
  const fd = output === "stdout" ? 1 : output === "stderr" ? 2 : standardFd(output);
  if (fd !== undefined) {
    return standard[fd] ??= {
      write: (text) => void writeOut(fd, text),
      isTerminal: () => isTerminal(fd),
      size: () => screenSize(fd),
    };
  }
  const target = output as { write(text: string): unknown } & Partial<NodeJS.WriteStream>;
  return cached(custom, target, () => ({
    write: (text) => void target.write(text),
    isTerminal: () => target.isTTY === true,
    size: () =>
      target.columns && target.rows ? { cols: target.columns, rows: target.rows } : undefined,
  }));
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
