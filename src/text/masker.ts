import { MASK } from "./secret.ts";

/** A shorter line of a secret, such as a lone brace, would mask too much else. */
const SHORTEST_LINE = 4;

/** The ways in which a secret turns up in a command's text or output. */
function spellings(secret: string): string[] {
  const lines = secret.split(/\r?\n/).map((line) => line.trim());
  return [
    secret,
    secret.trim(),
    secret.replaceAll("\n", "\r\n"),
    secret.replaceAll("\r\n", "\n"),
    secret.replaceAll("'", `'\\''`),
    JSON.stringify(secret).slice(1, -1),
    ...lines.filter((line) => line.length >= SHORTEST_LINE),
  ].filter((spelling) => spelling !== "");
}

/** Replaces a run's secrets with `***`. */
export class Masker {
  readonly secrets: string[] = [];
  #spellings: string[] = [];

  constructor(secrets: readonly string[] = []) {
    for (const secret of secrets) this.add(secret);
  }

  get active(): boolean {
    return this.#spellings.length > 0;
  }

  add(secret: string): void {
    if (this.secrets.includes(secret)) return;
    this.secrets.push(secret);
    this.#spellings = [...new Set([...this.#spellings, ...spellings(secret)])];
  }

  /** Where secrets stand, in order, with overlapping ones joined. */
  #ranges(text: string): [number, number][] {
    const found: [number, number][] = [];
    for (const spelling of this.#spellings) {
      for (let at = text.indexOf(spelling); at >= 0; at = text.indexOf(spelling, at + 1)) {
        found.push([at, at + spelling.length]);
      }
    }
    const joined: [number, number][] = [];
    for (const range of found.sort((a, b) => a[0] - b[0])) {
      const last = joined.at(-1);
      if (last && range[0] < last[1]) last[1] = Math.max(last[1], range[1]);
      else joined.push(range);
    }
    return joined;
  }

  mask(text: string): string {
    if (!this.active) return text;
    let masked = "";
    let at = 0;
    for (const [start, end] of this.#ranges(text)) {
      masked += text.slice(at, start) + MASK;
      at = end;
    }
    return masked + text.slice(at);
  }

  /** The offset from which the end of `text` could be the start of a secret. */
  #undecidedFrom(text: string): number {
    let from = text.length;
    for (const spelling of this.#spellings) {
      let at = text.indexOf(spelling[0], Math.max(0, text.length - spelling.length + 1));
      while (at >= 0 && !spelling.startsWith(text.slice(at))) {
        at = text.indexOf(spelling[0], at + 1);
      }
      if (at >= 0) from = Math.min(from, at);
    }
    return this.#ranges(text).find(([start, end]) => start < from && from < end)?.[0] ?? from;
  }

  /** Masks text that arrives in pieces, holding back what may turn out to be a secret. */
  stream(): (text: string, last?: boolean) => string {
    let held = "";
    return (text, last = false) => {
      if (!this.active) return text;
      const all = held + text;
      const cut = last ? all.length : this.#undecidedFrom(all);
      held = all.slice(cut);
      return this.mask(all.slice(0, cut));
    };
  }
}
