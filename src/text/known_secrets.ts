// Every secret that the script has, so that a command which was never given one masks it too.
import { lazily } from "../base/lazily.ts";
import {
  addSpellings,
  emptyIndex,
  removeSpellings,
  type SpellingIndex,
  spellings,
} from "./spellings.ts";

/** A shorter spelling, such as a lone brace, would mask too much in commands that lack the secret. */
const SHORTEST_SHARED = 4;
/** Files and daemons may still hold a collected secret, so this many of the latest stay masked. */
const MOST_RECENT = 256;

/** For each text, how many objects that the script can still reach hold it. */
const holders = new Map<string, number>();
/** The secrets that `quote` made plain text of. Any command may hold one, however short it is. */
const quoted = new Set<string>();
const wrapped = new Set<string>();
const recent = new Set<string>();
const watchers = new Set<(text: string) => void>();
const index = emptyIndex();

function indexed(text: string): string[] {
  return spellings(text).filter(({ length }) => length >= SHORTEST_SHARED || quoted.has(text));
}

function count(text: string, change: 1 | -1): void {
  const before = holders.get(text) ?? 0;
  if (before + change === 0) holders.delete(text);
  else holders.set(text, before + change);
  if (before === 0) addSpellings(index, indexed(text));
  if (before + change > 0) return;
  removeSpellings(index, indexed(text));
  wrapped.delete(text);
}

const collected = lazily(() => new FinalizationRegistry<string>((text) => count(text, -1)));

/**
 * Keeps `text` masked for as long as `holder` can be reached, or with no holder for good. Watchers
 * hear only of what the script `isWrapping` itself.
 */
export function rememberSecret(text: string, holder?: object, isWrapping = true): void {
  count(text, 1);
  if (isWrapping) {
    wrapped.add(text);
    for (const watcher of watchers) watcher(text);
  }
  if (!holder) {
    quoted.add(text);
    return addSpellings(index, indexed(text));
  }
  collected().register(holder, text);
  if (!recent.delete(text)) count(text, 1);
  recent.add(text);
  if (recent.size <= MOST_RECENT) return;
  const [oldest] = recent;
  recent.delete(oldest);
  count(oldest, -1);
}

/** Calls `watcher` with each secret that the script has, and with each new one until cancelled. */
export function watchSecrets(watcher: (text: string) => void): () => void {
  for (const text of wrapped) watcher(text);
  watchers.add(watcher);
  return () => watchers.delete(watcher);
}

export function knownSecrets(): SpellingIndex | undefined {
  return holders.size === 0 ? undefined : index;
}
