/** One empty list for all who need one. Thousands of queued commands would each keep several. */
export const NOTHING: readonly never[] = [];
