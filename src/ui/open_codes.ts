// deno-lint-ignore-file no-control-regex
// The colours, styles and link that are in force after some text. Only the latest of each kind is
// kept, so that starting them again on each line takes a bounded length.

/** For each kind of SGR parameter (ECMA-48, 8.3.117), those that set it and the one that ends it. */
const KINDS: [sets: RegExp, ends: string][] = [
  [/^(3[0-8]|9[0-7])$/, "39"],
  [/^(4[0-8]|10[0-7])$/, "49"],
  [/^58$/, "59"],
  [/^1$/, "22"],
  [/^2$/, "22"],
  [/^(3|20)$/, "23"],
  [/^(4|21)$/, "24"],
  [/^[56]$/, "25"],
  [/^7$/, "27"],
  [/^8$/, "28"],
  [/^9$/, "29"],
  [/^53$/, "55"],
];
/** A colour of the 256, or one by red, green and blue, takes the numbers after it too. */
const PARAMETER = /[345]8;5;\d*|[345]8;2(?:;\d*){3}|[\d:]+|(?<=^|;)(?=;|$)/g;

export interface OpenCodes {
  add(code: string): void;
  /** The codes that put them in force, and those that end them. */
  start(): string;
  end(): string;
}

export function openCodes(): OpenCodes {
  const styles = new Map<RegExp, string>();
  let link = "";

  function addStyle(parameter: string): void {
    const first = String(parseInt(parameter) || 0);
    for (const [sets, ends] of KINDS) {
      if (first === "0" || first === ends) styles.delete(sets);
      else if (sets.test(first)) styles.set(sets, `\x1b[${parameter}m`);
    }
  }

  return {
    add(code): void {
      if (code[1] === "[") code.slice(2, -1).match(PARAMETER)?.forEach(addStyle);
      else link = /^\x1b\]8;[^;]*;[\x07\x1b]/.test(code) ? "" : code;
    },
    start: () => [...styles.values(), link].join(""),
    end: () => (link && "\x1b]8;;\x07") + (styles.size > 0 ? "\x1b[0m" : ""),
  };
}
