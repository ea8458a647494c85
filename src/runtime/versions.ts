// The oldest version of each runtime that the suite runs on.

const OLDEST = { Deno: "2.5", Bun: "1.3", Node: "20.16" };
/** `process.getBuiltinModule` came in this version, and was taken back to 20.16 but not to 21. */
const OLDEST_AFTER_NODE_20 = "22.3";

/** Compares the major and minor numbers. */
export function isOlder(version: string, than: string): boolean {
  const [[major, minor], [leastMajor, leastMinor]] = [version, than].map((each) =>
    each.split(".").map(Number)
  );
  return major < leastMajor || (major === leastMajor && minor < leastMinor);
}

export function checkVersion(name: keyof typeof OLDEST, version: string): void {
  const oldest = name === "Node" && !isOlder(version, "21.0") ? OLDEST_AFTER_NODE_20 : OLDEST[name];
  if (!isOlder(version, oldest)) return;
  throw new Error(`runwell needs ${name} ${oldest} or later, but this is ${name} ${version}`);
}
