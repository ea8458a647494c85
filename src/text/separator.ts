// Splits text that arrives in pieces, as `String.split` would split the whole.

/** How much earlier text a search looks at, for a lookbehind or for the start of a separator. */
const CONTEXT = 1024;

/** `(?!`, `$`, `\b` and `\B` can hold at the end of the text, and fail once more has come. */
const DEPENDS_ON_NEXT = /\(\?!|(?<!\\)\$|\\[bB]/;

export interface Splitter {
  /** The items that `text` completes. */
  write(text: string): string[];
  /** The same, and a last item that has no ending. */
  end(text?: string): string[];
}

function globalPattern(separator: string | RegExp): RegExp {
  return typeof separator === "string"
    ? new RegExp(separator.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "g")
    : new RegExp(separator.source, `${separator.flags.replace(/[gy]/g, "")}g`);
}

function endOf(match: RegExpExecArray | undefined): number {
  return match ? match.index + match[0].length : 0;
}

/**
 * An item is given as soon as its separator matches. That separator is matched again when more text
 * comes, so that `/\n+/` swallows the line ends that follow. A final separator adds no empty item.
 */
export function splitterAt(separator: string | RegExp): Splitter {
  const pattern = globalPattern(separator);
  const dependsOnNext = typeof separator !== "string" && DEPENDS_ON_NEXT.test(separator.source);
  /** Some context, the latest separator, and the item so far. */
  let text = "";
  let latest: RegExpExecArray | undefined;
  /** The end of `text`, kept apart since slicing a string that has grown copies all of it. */
  let recent = "";
  let searchedLength = 0;

  function growLatest(): void {
    if (!latest) return;
    pattern.lastIndex = latest.index;
    const grown = pattern.exec(text);
    if (grown?.index !== latest.index) return;
    if (grown[0].length <= CONTEXT || grown.length > 1) latest = grown;
    // A separator may be endless. With no groups to give, its shorter match can stand for it.
    else text = text.slice(0, endOf(latest)) + text.slice(endOf(grown));
  }

  /** As in `split`, the groups of a separator are items too. */
  function itemsUpTo(end: number): string[] {
    const item = text.slice(endOf(latest), end);
    return latest && latest.length > 1 ? [...latest.slice(1), item] : [item];
  }

  function takeItems(ended: boolean): string[] {
    growLatest();
    const items: string[] = [];
    pattern.lastIndex = endOf(latest);
    for (const match of text.matchAll(pattern)) {
      if (endOf(match) === endOf(latest)) continue;
      const undecided = dependsOnNext && !ended && endOf(match) === text.length;
      if (undecided || match.index === text.length) break;
      items.push(...itemsUpTo(match.index));
      latest = match;
    }
    if (latest && latest.index > CONTEXT) {
      text = text.slice(latest.index - CONTEXT);
      latest.index = CONTEXT;
    }
    searchedLength = text.length;
    return items;
  }

  return {
    write(piece): string[] {
      text += piece;
      recent = recent.slice(-CONTEXT - pattern.source.length) + piece;
      // Searching a long item again for each piece would take quadratic time. A separator that is
      // too long for `recent` is found once the text has doubled.
      const worthSearching = recent.search(pattern) >= 0 || text.length > 2 * searchedLength;
      return worthSearching ? takeItems(false) : [];
    },
    end(piece = ""): string[] {
      text += piece;
      const items = [...takeItems(true), ...itemsUpTo(text.length)];
      if (items.at(-1) === "") items.pop();
      return items;
    },
  };
}
