// Lets a limited number of commands run at once, in the order in which they came. A command that
// waits for its own callback lends its seat to the commands that this callback starts.
import type { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { onAbort } from "../base/async.ts";
import { after, type Cancel, onMicrotask, onNextTurn } from "../base/timers.ts";
import { asyncHooks } from "../runtime/builtins.ts";

/** The `concurrency` of one runner. */
interface Limit {
  size: number;
  free: number;
  waiting: Set<Waiter>;
  /** It sees later additions, where a new iterator would step over every deleted entry again. */
  inOrder: Iterator<Waiter>;
  /** The seats whose users all wait for the script. */
  stuck: Set<Seat>;
  cancelWarning?: Cancel | undefined;
}

interface Seat {
  limit: Limit;
  /** Its holder, and those to whom it was lent. */
  users: number;
  waitingUsers: number;
  borrowers?: Set<Waiter>;
  warn?(message: string): void;
}

/** A command needs a seat under each limit. The runner's own comes first. */
export type Queue = readonly Limit[];

/** One command's seats. */
export interface Ticket {
  /** Calls `work`, so that the commands which its callbacks start can borrow the seats. */
  lending<T>(work: () => T): T;
  /** The command makes no progress until the script's `busy` settles. */
  waitFor(busy: PromiseLike<unknown>, warn: (message: string) => void): void;
  leave(): void;
}

const DEADLOCK_MS = 5000;
const DEADLOCK =
  "Commands are queued behind others that wait for the script to take their output or " +
  "give them input. If that needs a queued command, neither will go on: raise concurrency, or use another runner.";

/** It is made only when needed, since on Node 20 it slows every promise down. */
let lenders: AsyncLocalStorage<Seat[]> | undefined;

export function createQueue(size: number, outer: Queue = []): Queue {
  const waiting = new Set<Waiter>();
  return [{ size, free: size, waiting, inOrder: waiting.values(), stuck: new Set() }, ...outer];
}

function newSeat(limit: Limit): Seat {
  return { limit, users: 1, waitingUsers: 0 };
}

/** Call this after any change to a seat's users, or to who waits for it. */
function review(seat: Seat): void {
  const { limit, borrowers } = seat;
  const isStuck = (): boolean => seat.users > 0 && seat.waitingUsers === seat.users;
  limit.stuck[isStuck() ? "add" : "delete"](seat);
  watchForDeadlock(limit);
  if (!isStuck() || !borrowers?.size) return;
  // By the next turn, an `async` callback that awaits nothing has returned.
  onNextTurn(() => {
    const [borrower] = borrowers;
    if (!borrower || !isStuck()) return;
    seat.users++;
    borrower.take(seat);
    review(seat);
  });
}

function watchForDeadlock(limit: Limit): void {
  if (limit.stuck.size === limit.size && limit.waiting.size > 0) {
    limit.cancelWarning ??= after(DEADLOCK_MS, () => [...limit.stuck][0].warn?.(DEADLOCK));
  } else {
    limit.cancelWarning?.();
    limit.cancelWarning = undefined;
  }
}

function vacate(seat: Seat): void {
  const { limit } = seat;
  seat.users--;
  review(seat);
  if (seat.users > 0) return;
  if (limit.waiting.size > 0) limit.inOrder.next().value.take(newSeat(limit));
  else limit.free++;
}

function ticketFor(seats: Seat[]): Ticket {
  let waits = 0;
  const changeWaits = (change: 1 | -1): void => {
    const flips = (waits += change) === (change === 1 ? 1 : 0);
    for (const seat of flips ? seats : []) {
      seat.waitingUsers += change;
      review(seat);
    }
  };
  return {
    lending(work) {
      lenders ??= new (asyncHooks().AsyncLocalStorage)();
      return lenders.run(
        [...seats, ...lenders.getStore()?.filter((seat) => seat.users > 0) ?? []],
        work,
      );
    },
    waitFor(busy, warn): void {
      for (const seat of seats) seat.warn = warn;
      changeWaits(1);
      busy.then(() => changeWaits(-1), () => changeWaits(-1));
    },
    leave(): void {
      for (const seat of seats.splice(0).reverse()) {
        if (waits > 0) seat.waitingUsers--;
        vacate(seat);
      }
    },
  };
}

/** Takes the seats if they are all free right now. */
export function tryEnter(queue: Queue): Ticket | undefined {
  if (queue.some((limit) => limit.free === 0)) return undefined;
  for (const limit of queue) limit.free--;
  return ticketFor(queue.map(newSeat));
}

/** A command that waits for its seats. Thousands may, so it holds no promise and no closure. */
export abstract class Waiter {
  readonly #queue: Queue;
  readonly #signals: readonly AbortSignal[];
  /** The script's own `AsyncLocalStorage` must not see the context of the command that made room. */
  readonly #context: AsyncResource = new (asyncHooks().AsyncResource)("runwell");
  #seats: readonly Seat[] = [];
  /** Present if it listens for an abort, or for a seat that can be lent to it. */
  #undo: Cancel[] | undefined;

  constructor(queue: Queue, signals: readonly AbortSignal[]) {
    this.#queue = queue;
    this.#signals = signals;
  }

  /** Gets `undefined`, and has no seat, if one of the signals aborted first. */
  protected abstract entered(ticket: Ticket | undefined): void;

  /** Takes the free seats, in order, and waits at the first limit that has none. */
  enter(): void {
    const limit = this.#queue[this.#seats.length];
    if (!limit) return this.entered(ticketFor([...this.#seats]));
    if (this.#signals.some((signal) => signal.aborted)) {
      this.#seats.forEach(vacate);
      return this.entered(undefined);
    }
    if (limit.free === 0) return this.#wait(limit);
    limit.free--;
    this.#seats = [...this.#seats, newSeat(limit)];
    this.enter();
  }

  #wait(limit: Limit): void {
    limit.waiting.add(this);
    for (const signal of this.#signals) {
      (this.#undo ??= []).push(onAbort(signal, () => this.take(undefined)));
    }
    const lender = lenders?.getStore()?.find((seat) => seat.limit === limit && seat.users > 0);
    if (!lender) return watchForDeadlock(limit);
    (lender.borrowers ??= new Set()).add(this);
    (this.#undo ??= []).push(() => lender.borrowers!.delete(this));
    review(lender);
  }

  /** Ends the wait, with a seat or because of an abort. */
  take(seat: Seat | undefined): void {
    const limit = this.#queue[this.#seats.length];
    limit.waiting.delete(this);
    for (const undo of this.#undo?.splice(0) ?? []) undo();
    watchForDeadlock(limit);
    if (seat) this.#seats = [...this.#seats, seat];
    onMicrotask(() => this.#context.runInAsyncScope(() => this.enter()));
  }
}

export function countWaiting(queue: Queue): number {
  return queue.reduce((sum, limit) => sum + limit.waiting.size, 0);
}
