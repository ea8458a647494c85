// The terminal has one owner at a time. Spinners, bars and logs have it while nobody else does. A
// question or an interactive command claims it, and they step aside until it is handed back.
import { deferred, ignore } from "../../base/async.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { isTerminal } from "../../runtime/console.ts";
import { atScriptEnd } from "../../runtime/script_end.ts";
import { say } from "../pretty.ts";
import { clearBoards } from "./board.ts";
import { type Screen, screenFor } from "./screen.ts";
import { holdTerminals } from "./write_queue.ts";

export interface Claim {
  /** Present if another owner came first. It resolves when the terminal is ours. */
  waiting?: Promise<void> | undefined;
  /** Hands the terminal back, or gives up the wait. It can be repeated. */
  release(): void;
}

/** The first is the owner's. Each takes the terminal for its claim. */
const claims: (() => void)[] = [];

/** Takes the terminal at once. The result hands it back. */
function take(screen: Screen): () => void {
  // The next write of a run reports a broken output.
  tryOrUndefined(() => {
    clearBoards();
    say(screen);
  });
  const endHold = holdTerminals();
  const cancel = atScriptEnd(endHold, "last");
  return () => {
    cancel();
    endHold();
  };
}

/** For a question with an input of its own, which need not wait for the script's keyboard. */
export function claimScreen(screen: Screen): Claim {
  return { release: take(screen) };
}

export function claimTerminal(screen: Screen = screenFor()): Claim {
  if (![0, 1, 2].some(isTerminal)) return { release: ignore };
  const turn = deferred();
  let handBack = ignore;
  const own = (): void => {
    handBack = take(screen);
    turn.resolve();
  };
  const isFree = claims.push(own) === 1;
  if (isFree) own();
  return {
    waiting: isFree ? undefined : turn.promise,
    release(): void {
      const index = claims.indexOf(own);
      if (index < 0) return;
      claims.splice(index, 1);
      handBack();
      if (index === 0) claims[0]?.();
    },
  };
}
