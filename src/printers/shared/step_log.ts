// The log of a step in GitHub Actions. Its groups cannot nest or interleave, so one command at a time
// has its group open, and what the others print waits.
import { cached } from "../../base/lazily.ts";
import { type Cancel, startTimer } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { flushBacklog } from "../../runtime/backlog.ts";
import { atScriptEnd } from "../../runtime/script_end.ts";
import { workflowCommand } from "../../runtime/workflow_commands.ts";
import type { Screen } from "./screen.ts";

/** Past either of these, what waits is written, even if that splits a command's group in two. */
const MOST_HELD = 2 ** 20;
const LONGEST_WAIT_MS = 10_000;

/** One command's part of the log. */
export interface Section {
  title: string;
  /** A `start`ed command has no group open, or the script's own output would be folded into it. */
  inBackground: boolean;
  held: string;
  wasShown: boolean;
}

class StepLog {
  readonly #screen: Screen;
  readonly #running = new Set<Section>();
  #open: Section | undefined;
  /** Whole groups and loose lines that wait for the open group to close. */
  #finished = "";
  #cancelTimer: Cancel | undefined;
  #cancelAtEnd: Cancel | undefined;

  constructor(screen: Screen) {
    this.#screen = screen;
  }

  get isIdle(): boolean {
    return this.#running.size === 0;
  }

  begin(title: string, inBackground: boolean): Section {
    const section = { title, inBackground, held: "", wasShown: false };
    this.#running.add(section);
    this.#cancelAtEnd ??= atScriptEnd(() => this.#endWithScript(), "last");
    this.#advance();
    return section;
  }

  /** Adds whole lines to a command's group. */
  add(section: Section, lines: string): void {
    if (section === this.#open) return this.#screen.writeAsItIs(lines);
    section.held += lines;
    if (section.held.length > MOST_HELD) this.#interrupt([section]);
    else if (section.inBackground) this.#limitWait();
  }

  end(section: Section): void {
    this.#running.delete(section);
    if (this.isIdle) this.#release();
    if (section === this.#open) this.#finished = this.#close() + this.#finished;
    else if (section.held !== "") this.#finished += this.#wholeGroup(section);
    this.#advance();
  }

  /** Adds whole lines outside any group. */
  addLoose(lines: string): void {
    this.#finished += lines;
    this.#advance();
  }

  #heading(section: Section): string {
    const { title, wasShown, held } = section;
    Object.assign(section, { wasShown: true, held: "" });
    return workflowCommand("group", wasShown ? `${title} (continued)` : title) + held;
  }

  #wholeGroup(section: Section): string {
    return this.#heading(section) + workflowCommand("endgroup");
  }

  #close(): string {
    const text = this.#open ? workflowCommand("endgroup") : "";
    this.#open = undefined;
    return text;
  }

  /** If no group is open, writes what waited, and opens that of the oldest command. */
  #advance(): void {
    if (this.#open) {
      if (this.#finished.length > MOST_HELD) this.#interrupt([]);
      else if (this.#finished !== "") this.#limitWait();
      return;
    }
    let text = this.#finished;
    this.#finished = "";
    for (const section of this.#running) {
      if (section.inBackground) continue;
      this.#open = section;
      text += this.#heading(section);
      break;
    }
    if (text !== "") this.#screen.writeAsItIs(text);
  }

  #interrupt(sections: Section[]): void {
    const groups = sections.filter(({ held }) => held !== "").map((each) => this.#wholeGroup(each));
    this.#finished = this.#close() + this.#finished + groups.join("");
    this.#advance();
  }

  #limitWait(): void {
    const expire = (): void => {
      this.#cancelTimer = undefined;
      const services = [...this.#running].filter((each) => each.inBackground && each.held !== "");
      // A talkative service is no reason to split the group of the tests that use it.
      if (this.#open && this.#finished === "") {
        if (services.length > 0) this.#limitWait();
        return;
      }
      // The next write of a run reports a broken output.
      tryOrUndefined(() => this.#interrupt(services));
    };
    this.#cancelTimer ??= startTimer(LONGEST_WAIT_MS, expire, false);
  }

  #release(): void {
    this.#cancelTimer?.();
    this.#cancelAtEnd?.();
    this.#cancelTimer = this.#cancelAtEnd = undefined;
  }

  /** For commands that get no last line, such as a detached one. */
  #endWithScript(): void {
    for (const section of this.#running) tryOrUndefined(() => this.end(section));
    flushBacklog();
  }
}

const logs = new WeakMap<Screen, StepLog>();

export function stepLogOn(screen: Screen): StepLog {
  return cached(logs, screen, () => new StepLog(screen));
}
