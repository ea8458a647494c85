// Replaces secrets with `***`: those of one run, however short, and all that the script has.
import { colorsIn, visibleView, withoutEscapes } from "./escapes.ts";
import { knownSecrets } from "./known_secrets.ts";
import {
  findSpellings,
  type Found,
  indexSpellings,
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

/** Searches the text as it is and as a terminal shows it, where colours do not split a word. */
function search(indexes: SpellingIndex[], text: string, afterCut: boolean): Found {
  const views = [{ text, offsetOf: (at: number) => at }];
  if (text.includes("\x1b")) views.push(visibleView(text));
  const all: Span[] = [];
  let undecided = text.length;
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
  let held = "";
  /** How much of `held` a `***` that has already been given out stands for. */
  let covered = 0;
  return (text, end) => {
    const all = held + text;
    const active = indexes();
    if (active.length === 0) {
      held = "";
      return all;
    }
    const longest = Math.max(...active.map((index) => index.longest));
    if (afterCut && !end && all.length < longest) {
      held = all;
      return "";
    }
    const { spans, undecided } = search(active, all, afterCut);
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
    if (this.secrets.length > 0) this.#own ??= indexSpellings(this.secrets.flatMap(spellings));
    return [this.#own, knownSecrets()].filter((index): index is SpellingIndex => !!index?.longest);
  }

  isActive(): boolean {
    return this.#indexes().length > 0;
  }

  add(secret: string): void {
    if (this.secrets.includes(secret)) return;
    this.secrets = [...this.secrets, secret];
    this.#own = undefined;
  }

  mask(text: string): string {
    return this.secrets.length > 0 || knownSecrets() ? this.stream()(text, "whole") : text;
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
