// node:readline listens to its input all the time, and drops a line that no question awaits. So
// its listening does not show that a program waits, and only a call of `question` does.
import readline from "node:readline";
import promises from "node:readline/promises";
import type { Readable } from "node:stream";

type Asker = (asking: readline.Interface) => void;

const watchers = new Map<unknown, Asker>();
let restores: (() => void)[] = [];

function wrap({ prototype }: { prototype: object }): () => void {
  const original = Reflect.get(prototype, "question");
  Reflect.set(prototype, "question", function (this: readline.Interface, ...args: unknown[]) {
    watchers.get(Reflect.get(this, "input"))?.(this);
    return Reflect.apply(original, this, args);
  });
  return () => Reflect.set(prototype, "question", original);
}

/** Calls `asked` for each question on `input`, until the returned function is called. */
export function watchQuestions(input: Readable, asked: Asker): () => void {
  if (watchers.size === 0) restores = [readline.Interface, promises.Interface].map(wrap);
  watchers.set(input, asked);
  return () => {
    watchers.delete(input);
    if (watchers.size === 0) restores.forEach((restore) => restore());
  };
}
