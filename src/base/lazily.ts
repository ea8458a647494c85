/** Makes a function that computes its value on the first call. */
export function lazily<T>(compute: () => T): () => T {
  let value: T | undefined;
  return () => value ??= compute();
}

type Store<K, V> = Pick<Map<K, V>, "get" | "has"> & { set(key: K, value: V): unknown };

/** The value for `key`, which is made and stored if there is none yet. */
export function cached<K, V>(map: Store<K, V>, key: K, make: () => V): V {
  if (!map.has(key)) map.set(key, make());
  return map.get(key)!;
}
