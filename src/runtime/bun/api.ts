// The few parts of Bun's API that we call, declared here so that no Bun types are needed.

export interface BunFileSink {
  write(bytes: Uint8Array): number | Promise<number>;
  flush(): number | Promise<number>;
  end(): number | Promise<number>;
  unref(): void;
}

export interface BunTerminal {
  inputFlags: number;
  localFlags: number;
  write(bytes: Uint8Array): number;
  resize(cols: number, rows: number): void;
  setRawMode(raw: boolean): void;
  close(): void;
}

export interface BunSubprocess {
  pid: number;
  exited: Promise<number>;
  exitCode: number | null;
  signalCode: string | number | null;
  stdin: BunFileSink;
  stdout: ReadableStream<Uint8Array>;
  stderr: ReadableStream<Uint8Array>;
  terminal: BunTerminal;
  resourceUsage(): { cpuTime: { user: bigint; system: bigint }; maxRSS: number } | undefined;
  kill(signal: string): void;
  ref(): void;
  unref(): void;
}

interface BunApi {
  isMainThread: boolean;
  isStandaloneExecutable?: boolean;
  spawn(argv: string[], options: object): BunSubprocess;
  file(fd: number): { stream(): ReadableStream<Uint8Array>; writer(): BunFileSink };
}

export const bunApi: BunApi = Reflect.get(globalThis, "Bun");
