// Says what a run in a pty was waiting in. There, programs start pagers and editors unasked.
import type { Transcript } from "../../result/output/transcript.ts";
import { listProcesses } from "../../runtime/os/process_table.ts";
import { withVisibleControls } from "../../text/escapes.ts";
import type { Masker } from "../../text/masker.ts";
import { MARK_NAME } from "../program/environment.ts";
import type { Members } from "../stop/members.ts";

const MOST_NAMES = 10;
const PAGER = /^(less|more|most|pager)$/;

export interface Running {
  transcript: Transcript;
  members: Members;
  masker: Masker;
}

/** Notes for the error of a timeout. Call it before the processes are stopped. */
export function stillRunning({ transcript, members, masker }: Running): string[] {
  // Of a command on another host, only the local ssh would be seen.
  if (!transcript.terminal || members.roots.some(({ program }) => program.far)) return [];
  const found = members.find(listProcesses(MARK_NAME) ?? []).filter(({ zombie }) => !zombie);
  const names = [...new Set(found.map(({ name }) => withVisibleControls(masker.mask(name))))];
  if (names.length === 0) return [];
  const more = names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "";
  const notes = [`still running in its terminal: ${names.slice(0, MOST_NAMES).join(", ")}${more}`];
  if (names.slice(1).some((name) => PAGER.test(name))) {
    notes.push(
      'a pager waits for a key. To do without it, give env: { PAGER: "cat", GIT_PAGER: "cat" }',
    );
  }
  return notes;
}
