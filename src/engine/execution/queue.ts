// Lets a limited number of commands run at once, in the order in which they came. A command that
// another's callback starts shares that one's place, since waiting for one could deadlock.
import { onNextTurn } from "../../base/timers.ts";
import { currentScope, inScope } from "../../options/scope.ts";
import type { Cancellation } from "../stop/cancellation.ts";

/** The `concurrency` of one runner. */
interface Semaphore {
  free: number;
  waiting: Set<(isLetIn: boolean) => void>;
}

/** A command needs a place in each. The runner's own comes first. */
export type Queue = readonly Semaphore[];

/** Those in which one command has a place. */
export type Places = Semaphore[];

export function createQueue(size: number, outer: Queue = []): Queue {
  return [{ free: size, waiting: new Set() }, ...outer];
}

function release(semaphore: Semaphore): void {
  const [next] = semaphore.waiting;
  if (next) next(true);
  else semaphore.free++;
}

function acquire(semaphore: Semaphore, cancellation: Cancellation): Promise<boolean> {
  return new Promise((resolve) => {
    const waiter = (isLetIn: boolean): void => {
      stopListening();
      semaphore.waiting.delete(waiter);
      resolve(isLetIn);
    };
    const stopListening = cancellation.listen(() => waiter(false));
    semaphore.waiting.add(waiter);
  });
}

function unshared(queue: Queue): Places {
  const { places = [] } = currentScope();
  return queue.filter((semaphore) => !places.some((held) => held.includes(semaphore)));
}

/** Takes the places if they are all free right now. */
export function tryEnter(queue: Queue): Places | undefined {
  const needed = unshared(queue);
  if (needed.some(({ free }) => free === 0)) return undefined;
  for (const semaphore of needed) semaphore.free--;
  return needed;
}

/** Takes the places in order. If the call is cancelled, it gives those that it has by then. */
export async function enter(queue: Queue, cancellation: Cancellation): Promise<Places> {
  const held: Places = [];
  for (const semaphore of unshared(queue)) {
    if (cancellation.cause) break;
    if (semaphore.free > 0) semaphore.free--;
    else if (!await acquire(semaphore, cancellation)) break;
    held.push(semaphore);
  }
  return held;
}

/** Calls `work`, so that the commands which its callbacks start share these places. */
export function sharing<T>(held: Places, work: () => T): T {
  const scope = currentScope();
  const outer = scope.places?.filter(({ length }) => length > 0) ?? [];
  return inScope({ ...scope, places: [held, ...outer] }, work);
}

/** After a failure, a waiter gets the place only once the script has had the time to abort it. */
export function leave(held: Places, failed: boolean): void {
  for (const semaphore of held.splice(0).reverse()) {
    if (failed && semaphore.waiting.size > 0) onNextTurn(() => release(semaphore));
    else release(semaphore);
  }
}
