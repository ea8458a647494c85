// Command lines that several test files run.

/** Prints its pids and "ready". It takes a moment to act on SIGTERM, and then prints "cleaned". */
export const TIDY_CHILD =
  "trap 'sleep 0.1; echo cleaned; exit' TERM; sleep 99 & echo $$ $! ready; wait";
