// Lets a limited number of commands run at once, in the order in which they came. A command that
// waits for its own callback lends its seat to the commands that this callback starts.
import type { AsyncLocalStorage } from "node:async_hooks";
import { after, type Cancel, onNextTurn } from "../../base/timers.ts";
import { asyncHooks } from "../../runtime/builtins.ts";
import type { Cancellation } from "../stop/cancellation.ts";

/** Ends a wait for a seat: with one, or with none after a cancellation. */
type Waiter = (seat: Seat | undefined) => void;

/** The `concurrency` of one runner. */
interface Limit {
  size: number;
  free: number;
  waiting: Set<Waiter>;
  /** The seats whose users all wait for the script. */
  stuck: Set<Seat>;
  cancelWarning?: Cancel | undefined;
}

interface Seat {
  limit: Limit;
  /** Its holder, and those to whom it was lent. */
  users: number;
  waitingUsers: number;
  borrowers: Set<Waiter>;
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
  /** After a failure, a waiter gets the seat only once the script has had the time to abort it. */
  leave(failed: boolean): void;
}

const DEADLOCK_MS = 5000;
const DEADLOCK =
  "Commands are queued behind others that wait for the script to take their output or " +
  "give them input. If that needs a queued command, neither will go on: raise concurrency, or use another runner.";

/** It is made only when needed, since on Node 20 it slows every promise down. */
let lenders: AsyncLocalStorage<Seat[]> | undefined;

export function createQueue(size: number, outer: Queue = []): Queue {
  return [{ size, free: size, waiting: new Set(), stuck: new Set() }, ...outer];
}

function newSeat(limit: Limit): Seat {
  return { limit, users: 1, waitingUsers: 0, borrowers: new Set() };
}

/** Call this after any change to a seat's users, or to who waits for it. */
function review(seat: Seat): void {
  const { limit, borrowers } = seat;
  const isStuck = (): boolean => seat.users > 0 && seat.waitingUsers === seat.users;
  if (isStuck()) limit.stuck.add(seat);
  else limit.stuck.delete(seat);
  watchForDeadlock(limit);
  if (!isStuck() || borrowers.size === 0) return;
  // By the next turn, an `async` callback that awaits nothing has returned.
  onNextTurn(() => {
    const [borrower] = borrowers;
    if (!borrower || !isStuck()) return;
    seat.users++;
    borrower(seat);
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
  const [next] = limit.waiting;
  if (next) next(newSeat(limit));
  else limit.free++;
}

function ticketFor(seats: Seat[]): Ticket {
  let waits = 0;
  const changeWaits = (change: 1 | -1): void => {
    const waited = waits > 0;
    waits += change;
    if (waited === waits > 0) return;
    for (const seat of seats) {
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
    leave(failed): void {
      for (const seat of seats.splice(0).reverse()) {
        if (waits > 0) seat.waitingUsers--;
        if (failed && seat.limit.waiting.size > 0) onNextTurn(() => vacate(seat));
        else vacate(seat);
      }
    },
  };
}

function takeFreeSeat(limit: Limit): Seat | undefined {
  if (limit.free === 0) return undefined;
  limit.free--;
  return newSeat(limit);
}

/** Takes the seats if they are all free right now. */
export function tryEnter(queue: Queue): Ticket | undefined {
  if (queue.some((limit) => limit.free === 0)) return undefined;
  return ticketFor(queue.map((limit) => takeFreeSeat(limit)!));
}

function waitForSeat(limit: Limit, cancellation: Cancellation): Promise<Seat | undefined> {
  const lender = lenders?.getStore()?.find((seat) => seat.limit === limit && seat.users > 0);
  return new Promise((resolve) => {
    const waiter: Waiter = (seat) => {
      stopListening();
      limit.waiting.delete(waiter);
      lender?.borrowers.delete(waiter);
      watchForDeadlock(limit);
      resolve(seat);
    };
    const stopListening = cancellation.listen(() => waiter(undefined));
    limit.waiting.add(waiter);
    if (!lender) return watchForDeadlock(limit);
    lender.borrowers.add(waiter);
    review(lender);
  });
}

/** Takes a seat under each limit, in order. Gives `undefined` if the call is cancelled first. */
export async function enter(queue: Queue, cancellation: Cancellation): Promise<Ticket | undefined> {
  const seats: Seat[] = [];
  for (const limit of queue) {
    if (cancellation.cause) break;
    const seat = takeFreeSeat(limit) ?? await waitForSeat(limit, cancellation);
    if (seat) seats.push(seat);
  }
  if (!cancellation.cause) return ticketFor(seats);
  seats.forEach(vacate);
  return undefined;
}
