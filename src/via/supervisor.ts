// A shell that runs stages for us reports on them in lines of its own, mixed into stderr.
import { concat } from "../base/bytes.ts";
import { coded, describe } from "../base/describe.ts";
import { randomId } from "../base/random.ts";
import type { Stage } from "../command/plan.ts";
import { toPath } from "../options/value.ts";
import { NO_CONNECTION } from "../program/diagnose.ts";
import type { Relay } from "../program/program.ts";
import type { Source, Status } from "../runtime/adapter.ts";
import { signalName, signalNumber } from "../runtime/os/signals.ts";
import type { Refuse } from "./stage_code.ts";

const RECORD_SEPARATOR = 0x1e;
const LONGEST_REPORT = 64;
const MOST_PRELUDE = 4096;

export interface Part {
  /** Code that ends in an `exec` of the stage. */
  code(refuse: Refuse): string;
  stage: Stage;
  /** Where its stderr goes, if not to the shell's. */
  stderr?: "next" | "final" | undefined;
}

export class Envelope implements Relay {
  readonly nonce: string = (randomId() + randomId()).toUpperCase();
  /** The shell's own pid, once it has started. */
  pid: number | undefined;
  /** The last signal that we sent there. It may end a shell before that reports. */
  signalled: string | undefined;
  readonly #parts: Part[];
  readonly #place: string;
  readonly #codes: (number | undefined)[] = [];
  #fault: Error | undefined;
  #prelude = "";

  /** `place` is the host, or empty. */
  constructor(parts: Part[], place: string) {
    this.#parts = parts;
    this.#place = place;
  }

  get finished(): boolean {
    return this.#parts.every((_, index) => this.#codes[index] !== undefined);
  }

  #report(words: string): string {
    return `printf '\\036${this.nonce} %s\\036' "${words}" >&3`;
  }

  /** The waiting shells are silenced, since they would announce a stage's death by signal. */
  code(before: () => string): string {
    const stages = this.#parts.map(({ code, stderr }, index) => {
      const refuse: Refuse = (fault) => `{ ${this.#report(`${fault} ${index}`)}; exit 127; }`;
      const target = stderr === "next" ? 1 : stderr === "final" ? 4 : 3;
      const exit = this.#report(`exit ${index} $?`);
      return `{ trap : INT QUIT; (exec 2>&${target}; ${code(refuse)} 3>&- 4>&-); ${exit}; }`;
    });
    const start = `exec 3>&2 4>&1; ${this.#report("start $$")}; ${before()}`;
    return `${start}exec 2>/dev/null; trap : INT QUIT; ${stages.join(" | ")}`;
  }

  #read([kind, first, second]: string[]): void {
    if (kind === "start") return void (this.pid = Number(first));
    if (kind === "exit") return void (this.#codes[Number(first)] = Number(second));
    const { argv: [name], options: { cwd } } = this.#parts[Number(first)].stage;
    const on = this.#place && ` on ${this.#place}`;
    this.#fault ??= kind === "cwd"
      ? coded("ENOENT", `the working directory (cwd) cannot be entered${on}: ${toPath(cwd!)}`)
      : kind === "denied"
      ? coded("EACCES", `${name} is not executable${on}`)
      : coded(
        "ENOENT",
        `the program ${describe(kind === "sudo" ? kind : name)} was not found${on}`,
      );
  }

  /** What comes before the first report is ssh's or a login script's, and not the command's. */
  filter(source: Source): Source {
    const opening = `\x1e${this.nonce} `;
    const latin1 = (bytes: Uint8Array): string => String.fromCharCode(...bytes);
    let held: Uint8Array = new Uint8Array();
    const strip = (chunk: Uint8Array): Uint8Array => {
      const kept: Uint8Array[] = [];
      const keep = (bytes: Uint8Array): void => {
        if (this.pid !== undefined) kept.push(bytes);
        else this.#prelude = (this.#prelude + new TextDecoder().decode(bytes)).slice(-MOST_PRELUDE);
      };
      let rest = held.length > 0 ? concat([held, chunk]) : chunk;
      held = new Uint8Array();
      for (let at; (at = rest.indexOf(RECORD_SEPARATOR)) >= 0;) {
        const text = latin1(rest.subarray(at, at + LONGEST_REPORT));
        const ours = text.startsWith(opening) || opening.startsWith(text);
        const end = ours ? text.indexOf("\x1e", 1) : 0;
        keep(rest.subarray(0, ours ? at : at + 1));
        if (end < 0) held = rest.slice(at);
        else if (ours) this.#read(text.slice(opening.length, end).split(" "));
        rest = rest.subarray(end < 0 ? rest.length : at + end + 1);
      }
      keep(rest);
      return kept.length === 1 ? kept[0] : concat(kept);
    };
    return {
      ...source,
      async read(): Promise<Uint8Array | null> {
        for (let chunk; (chunk = await source.read()) !== null;) {
          const bytes = strip(chunk);
          if (bytes.length > 0) return bytes;
        }
        const last = held;
        held = new Uint8Array();
        return last.length > 0 ? last : null;
      },
    };
  }

  /** A shell reports a signal as 128 plus its number, which another system may count differently. */
  statuses(own: Status): Status[] {
    return this.#parts.map((_, index) => {
      const exitCode = this.#codes[index];
      if (this.signalled && [undefined, 128 + signalNumber(this.signalled)!].includes(exitCode)) {
        return { exitCode: null, signal: this.signalled };
      }
      if (exitCode === undefined) return own.exitCode === 0 ? { exitCode: 255, signal: null } : own;
      const signalled = this.#place === "" && exitCode > 128 && exitCode < 160;
      return signalled
        ? { exitCode: null, signal: signalName(exitCode - 128) }
        : { exitCode, signal: null };
    });
  }

  fault(): Error | undefined {
    return this.pid === undefined ? connectionFault(this.#place, this.#prelude) : this.#fault;
  }
}

export function connectionFault(host: string, said: string): Error {
  return coded(NO_CONNECTION, `cannot connect to ${host}: ${said.trim() || "ssh gave no reason"}`);
}
