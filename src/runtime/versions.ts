// The oldest version of each runtime that the suite runs on.

const OLDEST = { Deno: "2.5", Bun: "1.3", Node: "20.16" };

/** Compares the major and minor numbers. */
export function isOlder(version: string, than: string): boolean {
  const [[major, minor], [leastMajor, leastMinor]] = [version, than].map((each) =>
    each.split(".").map(Number)
  );
  return major < leastMajor || (major === leastMajor && minor < leastMinor);
}

export function checkVersion(name: keyof typeof OLDEST, version: string): void {
  if (!isOlder(version, OLDEST[name])) return;
  throw new Error(`runwell needs ${name} ${OLDEST[name]} or later, but this is ${name} ${version}`);
}
