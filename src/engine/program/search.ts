import type { Status } from "../../runtime/adapter.ts";

/** What marks out a run's processes, for a shell of ours that is to stop them. */
export interface Search {
  /** A file that holds the pid of a member, which may lead a group. The search removes it. */
  pidFile?: string | undefined;
  /** If given, that pid counts only while this is its parent. */
  parent?: number;
  /** The value of the mark. */
  mark: string;
  pipes?: string[] | undefined;
  pids?: (number | undefined)[];
  groups?: (number | undefined)[];
  /** The flags of sudo for each other user whose processes are among them. */
  users?: string[][];
}

/** A place where a run's processes are out of the script's own reach. */
export interface FarSide {
  /** For messages, as in "on web1". */
  place: string;
  /** `signal` is about to be sent, and may end the processes before they report. */
  search(signal?: string): Search;
  /** Resolves once `search` knows all that it will, where the far side reports that. */
  located?: Promise<void> | undefined;
  /** Gives the local command that makes a stop there, from `stopWords`. Absent if none can. */
  stopCommand?: ((words: string[]) => string[]) | undefined;
  /** A watchdog there, which also acts by itself when its channel closes. Both take `stopWords`. */
  channel?: {
    /** Sets the stop to make then. */
    watch(words: string[]): void;
    /** Resolves to whether the stop was confirmed. */
    ask(words: string[]): Promise<boolean>;
  } | undefined;
  /** Whether its stages may still run, though the local process has ended in this way. */
  outlives(status: Status): boolean;
}
