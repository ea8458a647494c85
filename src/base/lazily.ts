/** Makes a function that computes its value on the first call. */
export function lazily<T>(compute: () => T): () => T {
  let value: T | undefined;
  return () => value ??= compute();
}
