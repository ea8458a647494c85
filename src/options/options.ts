import type { Duration } from "../base/duration.ts";
import type { StreamName } from "../result/output/capture.ts";
import type { Result } from "../result/result.ts";
import type { Secret } from "../text/secret.ts";
import type { Printer, PrinterName } from "./printer.ts";
import type { Via } from "./transport.ts";
import type { Value } from "./value.ts";

/** What a command can be given on stdin. A `Result` gives its stdout's bytes. */
export type Input =
  | string
  | Secret
  | Result
  | ArrayBuffer
  | ArrayBufferView
  | Blob
  | ReadableStream<string | Uint8Array>
  | Iterable<string | Uint8Array>
  | AsyncIterable<string | Uint8Array>;

/** Something that takes bytes: a Web or Node stream, or any object with `write`. */
export type Writer = WritableStream<Uint8Array> | { write(bytes: Uint8Array): unknown };

/** Where output goes. An array sends it to each of its items. A file of stdout alone is `atomic`. */
export type Destination =
  | "capture"
  | "inherit"
  | "null"
  | { file: string | URL; append?: boolean; mode?: number; exclusive?: boolean; atomic?: boolean }
  | { fd: number }
  | Writer
  | readonly Destination[];

/** What stands in for the runtime's way of starting processes. Made by `fake()`. */
export interface StandIn {
  /** Nothing really starts. */
  readonly simulated: true;
}

/** The options of a runner, a call or a `command()`. The most specific wins. */
export interface Options {
  /** The working directory. A relative one resolves against the runner's. */
  cwd?: string | URL;
  /** Variables added to the inherited environment. `null` unsets one. */
  env?: Readonly<Record<string, Value | null | undefined>>;
  /** Inherit no variables. */
  clearEnv?: boolean;
  /** Put each `node_modules/.bin`, from `cwd` upward, on PATH. */
  localBin?: boolean;
  /** The name that the program sees as its own. */
  argv0?: string;
  /** The shell for command lines. Giving one forces its use. With `false`, none is started. */
  shell?: string | URL | false;
  /** Whether a line stops at its first failure or unset variable. Default: `true`. */
  strict?: boolean;
  /** Whether any failing stage fails a pipeline. Default: `true`. */
  pipefail?: boolean;
  /** The statuses that count as success. Default: `[0]`. */
  okExitCodes?: readonly number[];
  /** Data for stdin, which otherwise is the null device. */
  input?: Input;
  /** What stdin is connected to, in place of `input`. */
  stdin?: "inherit" | "null" | "closed" | { file: string | URL } | { fd: number };
  /** Where stdout goes. Default: `"capture"`. */
  stdout?: Destination | "stderr" | "closed";
  /** Where stderr goes. Default: `"capture"`. */
  stderr?: Destination | "stdout" | "closed";
  /** Give the command the script's stdin, stdout and stderr, and the keyboard with its Ctrl-C. */
  interactive?: boolean;
  /** Descriptors from 3 up. `flags` are those of `fs.open`. Default: `"r"`, or `"w"` with `atomic`. */
  fds?: Readonly<
    Record<
      number,
      | { file: string | URL; flags?: string; atomic?: boolean }
      | { fd: number }
      | { input: Input }
      | Writer
    >
  >;
  /** A `TextDecoder` label for both streams. Default: UTF-8. */
  encoding?: string;
  /** A `TextDecoder` label for stdout. */
  stdoutEncoding?: string;
  /** A `TextDecoder` label for stderr. */
  stderrEncoding?: string;
  /** Stop the command past this many captured bytes. Default: 256 MiB. */
  maxOutput?: number;
  /** Keep only these bytes of each stream, and never hit `maxOutput`. */
  keep?: { head?: number; tail?: number };
  /** Called with each chunk of output. A returned promise is awaited. */
  onData?: (bytes: Uint8Array, stream: StreamName) => unknown;
  /** Called with each line of output. A returned promise is awaited. */
  onLine?: (line: string, stream: StreamName) => unknown;
  /** What logs the run. Default: `"pretty"`. */
  printer?: PrinterName | Printer;
  /** Where the printer writes. Default: `"stderr"`. */
  output?: StreamName | { write(text: string): unknown };
  /** A file to which the `pretty` log is appended too. A relative one does not follow `cwd`. */
  logFile?: string | URL;
  /** Whether the printer uses colour. Default: on a terminal. */
  color?: boolean;
  /** Whether printed lines start with the command's id. Default: `true`. */
  id?: boolean;
  /** A name shown in place of the id. */
  label?: string;
  /** Print output only if the command fails. */
  onlyOutputOnError?: boolean;
  /** Whether an error's message has an excerpt of the output. Default: `true`. */
  outputInError?: boolean;
  /** Whether warnings are printed. Default: `true`. */
  warnings?: boolean;
  /** Print the command, start nothing, and resolve as an empty success. */
  dryRun?: boolean;
  /** A deadline for the whole run, or for each attempt under `retry`. */
  timeout?: Duration;
  /** A deadline on silence. */
  idleTimeout?: Duration;
  /** Stops the command when aborted. */
  signal?: AbortSignal;
  /** The first signal of a stop. Default: `"SIGTERM"`. */
  killSignal?: string | number;
  /** The wait between `killSignal` and SIGKILL. Default: 5 seconds. */
  killGrace?: Duration;
  /** Give the command a process group, and a session, of its own. */
  processGroup?: boolean;
  /** Let the command outlive the script. */
  detached?: boolean;
  /** The user to run as, by name or id. */
  user?: string | number;
  /** The group to run as, by name or id. */
  group?: string | number;
  /** The file mode mask: a number, or octal text. */
  umask?: number | string;
  /** Limits for each of the command's processes. */
  limits?: {
    /** Bytes of private, writable memory. An allocation past them fails. */
    memory?: number;
    /** Processor time, rounded up to seconds. Past it, the process gets SIGXCPU. */
    cpuTime?: Duration;
    /** Bytes in any file that it writes. Past them, the process gets SIGXFSZ. */
    fileSize?: number;
    /** How many descriptors it can have open. */
    openFiles?: number;
  };
  /** For `start`: opens the channel behind the child's `process.send`. */
  ipc?: boolean;
  /** Run in a pseudo-terminal. Default size: 80 by 24, with echo. */
  pty?: boolean | {
    cols?: number;
    rows?: number;
    echo?: boolean;
    raw?: boolean;
    /** With `false`, pipes stand in where there is no pty. */
    required?: boolean;
  };
  /** Further attempts after a bad status, a signal or a timeout. */
  retry?: number | {
    times: number;
    /** The wait before the first further attempt. Default: 500 ms. */
    delay?: Duration;
    /** What each later wait is multiplied by. Default: 2. */
    factor?: number;
    /** Whether this failure is worth another attempt. */
    when?: (result: Result) => boolean | Promise<boolean>;
  };
  /** On a runner: the most commands at once, shared with the runners derived from it. */
  concurrency?: number;
  /** Runs the command somewhere else, or as someone else. */
  via?: Via;
  /** Stands in for the runtime's way of starting processes. See `fake()`. */
  adapter?: StandIn;
}
