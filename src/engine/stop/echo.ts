// A password prompt turns the terminal's echo off, and one that is stopped may never turn it on.
import type { Options } from "../../options/options.ts";
import { isTerminal, keyboard } from "../../runtime/console.ts";
import { runtime, shellOutput } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { FIND_USUAL_TOOLS } from "../../runtime/os/shell_code.ts";
import { inForeground } from "./ending/fatal_signals.ts";
import { hasLiveCommand } from "./guard.ts";

/** Any command can open /dev/tty, but so can another that runs on, or a pager behind the script. */
function mayHaveHadKeyboard({ stdin, pty, processGroup, detached }: Options): boolean {
  if (pty || processGroup || detached) return false;
  if (stdin === "inherit" && isTerminal(0)) return true;
  return isTerminal(1) && !hasLiveCommand();
}

/** Call this after a run was stopped. */
export function restoreEcho(options: Options): void {
  if (!mayHaveHadKeyboard(options) || !os.hasShell || !runtime.permits("run", os.shell)) return;
  // In the background, a change to the terminal would suspend the script with SIGTTOU.
  if ((isTerminal(0) && keyboard().isRaw) || !inForeground()) return;
  // Deno's `spawnSync` puts a child that has a timeout in a group of its own, and so in the background.
  shellOutput(`trap '' TTOU; ${FIND_USUAL_TOOLS}; stty echo icanon isig icrnl opost </dev/tty`, []);
}
