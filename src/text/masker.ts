// Replaces secrets with `***`: those of one run, however short, all that the script has, and the
// password of any URL.
import { colorsIn, visibleView, withoutEscapes } from "./escapes.ts";
import { knownSecrets } from "./known_secrets.ts";
import {
  addSpellings,
  emptyIndex,
  findSpellings,
  type Found,
  remnantLength,
  type Span,
  type SpellingIndex,
  spellings,
} from "./spellings.ts";

export const MASK = "***";

/** Past this, text is no longer held back for the rest of a secret, and is masked as it stands. */
const MOST_HELD = 65536;

/** Text that comes in pieces. After `"cut"`, a start of a secret at the very end is masked too. */
export type MaskStream = (text: string, end?: "whole" | "cut") => string;

/** `$PASSWORD` in its place is only the name of one. */
const PASSWORD_IN_URL = /(:\/\/[^\s/:@]{0,200}:)(?!\$)([^\s/"<>]{1,2000})@/g;
/** The text so far ends where a password may stand, or a port. */
const OPEN_PASSWORD = /(:\/\/[^\s/:@]{0,200}:)([^\s/"<>]{0,2000})$/;
const LONGEST_URL_START = 204;

/** `before` is the text just ahead, which has been given out already. */
function findPasswords(before: string, text: string): Found {
  const all = before + text;
  if (!all.includes("://")) return { spans: [], undecided: text.length };
  const spans = [...all.matchAll(PASSWORD_IN_URL)].map(({ 1: start, 2: password, index }): Span => {
    const at = index + start.length - before.length;
    return [at, at + password.length];
  });
  const open = OPEN_PASSWORD.exec(all)?.[2] ?? "";
  return {
    spans: spans.filter(([at]) => at >= 0),
    undecided: Math.max(0, text.length - open.length),
  };
}

/** Searches the text as it is and as a terminal shows it, where colours do not split a word. */
function search(indexes: SpellingIndex[], before: string, text: string, afterCut: boolean): Found {
  const views = [{ text, offsetOf: (at: number) => at }];
  if (indexes.length > 0 && text.includes("\x1b")) views.push(visibleView(text));
  let { spans: all, undecided } = findPasswords(before, text);
  for (const view of views) {
    for (const index of indexes) {
      const found = findSpellings(index, view.text);
      const remnant = afterCut ? remnantLength(index, view.text) : 0;
      if (remnant > 0) found.spans.push([0, remnant]);
      for (const [start, end] of found.spans) {
        all.push([view.offsetOf(start), view.offsetOf(end - 1) + 1]);
      }
      undecided = Math.min(undecided, view.offsetOf(found.undecided));
    }
  }
  return { spans: all.sort((a, b) => a[0] - b[0]), undecided };
}

function maskStream(indexes: () => SpellingIndex[], afterCut: boolean): MaskStream {
  let [before, held] = ["", ""];
  /** How much of `held` a `***` that has already been given out stands for. */
  let covered = 0;
  return (text, end) => {
    const all = held + text;
    const active = indexes();
    const longest = Math.max(0, ...active.map((index) => index.longest));
    if (afterCut && !end && all.length < longest) {
      held = all;
      return "";
    }
    const { spans, undecided } = search(active, before, all, afterCut);
    afterCut = false;
    const overdue = all.length - undecided > MOST_HELD + longest;
    if ((end === "cut" || overdue) && withoutEscapes(all.slice(undecided)) !== "") {
      spans.push([undecided, all.length]);
      spans.sort((a, b) => a[0] - b[0]);
    }
    const release = end || overdue ? all.length : undecided;
    let masked = "";
    let at = covered;
    for (const [start, stop] of spans) {
      if (start >= release) break;
      if (start >= at) masked += all.slice(at, start) + MASK;
      // A colour that starts or ends within the secret must still do so.
      masked += colorsIn(all.slice(Math.max(at, start), Math.max(at, stop)));
      at = Math.max(at, stop);
    }
    before = (before + all.slice(Math.max(0, release - LONGEST_URL_START), release)).slice(
      -LONGEST_URL_START,
    );
    held = all.slice(release);
    covered = Math.max(0, at - release);
    return masked + all.slice(at, Math.max(at, release));
  };
}

export class Masker {
  /** The secrets that this run was given. */
  secrets: readonly string[];
  #own: SpellingIndex | undefined;

  constructor(secrets: readonly string[] = []) {
    this.secrets = [...new Set(secrets)];
  }

  #indexes(): SpellingIndex[] {
    if (this.secrets.length > 0 && !this.#own) {
      this.#own = emptyIndex();
      addSpellings(this.#own, this.secrets.flatMap(spellings));
    }
    return [this.#own, knownSecrets()].filter((index): index is SpellingIndex => !!index?.longest);
  }

  hasSecrets(): boolean {
    return this.#indexes().length > 0;
  }

  add(secret: string): void {
    if (this.secrets.includes(secret)) return;
    this.secrets = [...this.secrets, secret];
    this.#own = undefined;
  }

  mask(text: string): string {
    const mayHoldOne = this.secrets.length > 0 || knownSecrets() || text.includes("://");
    return mayHoldOne ? this.stream()(text, "whole") : text;
  }

  /** With `afterCut`, the text may begin in the middle of a secret. */
  stream(afterCut = false): MaskStream {
    return maskStream(() => this.#indexes(), afterCut);
  }
}

/** Masks the script's secrets in text that belongs to no run. */
export function maskKnown(text: string): string {
  return new Masker().mask(text);
}
