// Lays out the `argv` and `envp` of a spawn.
import type { Environment } from "../adapter.ts";
import type { Libc } from "./binding.ts";

const POINTER_SIZE = 8;
const USUAL_SIZE = 16384;
const encoder = new TextEncoder();

type Variables = Readonly<Record<string, string | undefined>>;

/** Memory whose address is known. */
interface Arena {
  bytes: Uint8Array;
  /** Each pointer is two of these, the low half first. That spares a BigInt for each. */
  halves: Uint32Array;
  address: number;
}

/** The script's variables as C strings, which serve every spawn until one of them changes. */
interface Block {
  variables: Variables;
  names: string[];
  /** It keeps their memory alive. */
  pointers: Uint32Array;
}

/** Bun keeps a NUL in `process.env`, and what follows it must not pass for another variable. */
function beforeNul(entry: string): string {
  return entry.includes("\0") ? entry.slice(0, entry.indexOf("\0")) : entry;
}

/** Makes a function that gives two `char *[]`, which are valid until its next call. */
export function stringTables(
  libc: Libc,
  scriptVariables: () => Variables,
): (argv: string[], env: Environment) => { argv: Uint8Array; envp: Uint8Array } {
  const usual = allocate(USUAL_SIZE);
  let block: Block | undefined;

  function allocate(size: number): Arena {
    const buffer = new ArrayBuffer(size + POINTER_SIZE - size % POINTER_SIZE);
    const bytes = new Uint8Array(buffer);
    return { bytes, halves: new Uint32Array(buffer), address: Number(libc.address(bytes)) };
  }

  /** Writes the strings after `slots` pointers. Those from index `gapAt` on leave one pointer null. */
  function store(strings: string[], gapAt: number, slots: number, reusable?: Arena): Arena {
    const text = `${strings.join("\0")}\0`;
    const start = slots * POINTER_SIZE;
    // A UTF-16 unit takes at most three bytes.
    const size = start + text.length * 3;
    const arena = reusable && size <= USUAL_SIZE ? reusable : allocate(size);
    const { bytes, halves, address } = arena;
    const ascii = encoder.encodeInto(text, bytes.subarray(start)).written === text.length;
    bytes.fill(0, 0, start);
    for (let index = 0, at = start; index < strings.length; index++) {
      const slot = 2 * (index < gapAt ? index : index + 1);
      halves[slot] = address + at;
      halves[slot + 1] = (address + at) / 2 ** 32;
      at = (ascii ? at + strings[index].length : bytes.indexOf(0, at)) + 1;
    }
    return arena;
  }

  function blockOf(variables: Variables): Block {
    const names = Object.keys(variables).filter((name) => variables[name] !== undefined);
    const entries = names.map((name) => beforeNul(`${name}=${variables[name]}`));
    const { halves } = store(entries, Infinity, names.length);
    return { variables, names, pointers: halves.subarray(0, 2 * names.length) };
  }

  return (argv, { inherit, inherited, changes }) => {
    // `inherited` is a copy that never changes, which the script's own object is not.
    if (inherit && (!inherited || block?.variables !== inherited)) {
      block = blockOf(inherited ?? scriptVariables());
    }
    const kept = inherit ? block : undefined;
    const strings = argv.slice();
    let overrides = false;
    for (const name in changes) {
      if (changes[name] !== null) strings.push(`${name}=${changes[name]}`);
      overrides ||= kept !== undefined && Object.hasOwn(kept.variables, name);
    }
    const pointers = overrides
      ? kept!.pointers.filter((_, at) => !Object.hasOwn(changes, kept!.names[at >> 1]))
      : kept?.pointers;
    const slots = strings.length + (pointers?.length ?? 0) / 2 + 2;
    const { bytes, halves } = store(strings, argv.length, slots, usual);
    // The inherited variables come first.
    const first = 2 * (argv.length + 1);
    if (pointers) {
      halves.copyWithin(first + pointers.length, first, 2 * (strings.length + 1));
      halves.set(pointers, first);
    }
    return { argv: bytes, envp: bytes.subarray((argv.length + 1) * POINTER_SIZE) };
  };
}
