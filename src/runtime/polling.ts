import { nextTurn } from "../base/async.ts";
import { runtime } from "./host.ts";

/**
 * Resolves once the runtime has read what is waiting in the script's pipes, or `arrived` is true.
 * Until then silence proves nothing, since a timer can fire before waiting data is read.
 */
export async function pollPipes(arrived: () => boolean): Promise<void> {
  for (let turn = 0; turn < runtime.pollTurns && !arrived(); turn++) await nextTurn();
}
