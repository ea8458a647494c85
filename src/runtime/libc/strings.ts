import type { Libc } from "./binding.ts";

const POINTER_SIZE = 8;
const USUAL_SIZE = 32768;
const encoder = new TextEncoder();

/** Memory whose address is known. */
interface Arena {
  bytes: Uint8Array;
  /** Each pointer is two of these, the low half first. That spares a BigInt for each. */
  halves: Uint32Array;
  address: number;
}

/** Makes a function that lays out `argv` and `envp`. It reuses one buffer where they fit. */
export function stringTables(libc: Libc): (argv: string[], env: string[]) => Uint8Array[] {
  const usual = allocate(USUAL_SIZE);

  function allocate(size: number): Arena {
    const buffer = new ArrayBuffer(size + POINTER_SIZE - size % POINTER_SIZE);
    const bytes = new Uint8Array(buffer);
    return { bytes, halves: new Uint32Array(buffer), address: Number(libc.address(bytes)) };
  }

  /** Two `char *[]`, which are valid until the next call. */
  function layOut(argv: string[], env: string[]): [argv: Uint8Array, env: Uint8Array] {
    const strings = argv.concat(env);
    const text = `${strings.join("\0")}\0`;
    const start = (strings.length + 2) * POINTER_SIZE;
    // A UTF-16 unit takes at most three bytes.
    const size = start + text.length * 3;
    const { bytes, halves, address } = size <= USUAL_SIZE ? usual : allocate(size);
    const ascii = encoder.encodeInto(text, bytes.subarray(start)).written === text.length;
    bytes.fill(0, 0, start);
    for (let index = 0, at = start; index < strings.length; index++) {
      const slot = 2 * (index < argv.length ? index : index + 1);
      halves[slot] = address + at;
      halves[slot + 1] = (address + at) / 2 ** 32;
      at = (ascii ? at + strings[index].length : bytes.indexOf(0, at)) + 1;
    }
    return [bytes, bytes.subarray((argv.length + 1) * POINTER_SIZE)];
  }

  return layOut;
}
