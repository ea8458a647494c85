/** Eight hex digits. */
export function randomId(): string {
  return Math.floor(Math.random() * 2 ** 32).toString(16).padStart(8, "0");
}
