// Credentials that nobody wrapped in `secret`: the password in a URL, and the value of a variable
// whose name says what it is.
import { censorWith } from "../base/describe.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { rememberSecret } from "./known_secrets.ts";
import { maskKnown } from "./masker.ts";

const NAME =
  /(TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE|(API|SECRET|ACCESS|PRIVATE|SIGNING|ENCRYPTION|LICENSE|MASTER)_?KEY|KEY_BASE|_(PASS|PWD|PAT))$/i;
/** A shorter one is more likely a switch, such as `true`, and would mask too much else. */
const SHORTEST = 8;
const USER_AND_PASSWORD = /(\w*):\/\/([^\s/:@]*):([^/]+)@/g;

/**
 * The passwords of the URLs in a value, to be masked where they stand alone too. Within a URL, the
 * masker finds any. That of `postgres://app:postgres@db` is a common word.
 */
export function passwordsIn(value: string): string[] {
  if (!value.includes("://")) return [];
  return [...value.matchAll(USER_AND_PASSWORD)].flatMap(([, scheme, user, password]) => {
    if (password.length < SHORTEST || password === user || password === scheme) return [];
    return [password, tryOrUndefined(() => decodeURIComponent(password)) ?? password];
  });
}

const isNamedSecret = (name: string, text: string): boolean =>
  text.length >= SHORTEST && NAME.test(name);

export function holdsCredential(name: string, value: unknown): boolean {
  if (
    value === null || value === undefined || typeof value === "object" && !(value instanceof URL)
  ) return false;
  const text = String(value);
  return isNamedSecret(name, text) || (text.includes("://") && text.search(USER_AND_PASSWORD) >= 0);
}

/** Has a variable's credential masked for as long as `holder` can be reached. */
function noteVariable(name: string, value: unknown, holder: object): void {
  if (!holdsCredential(name, value)) return;
  const text = String(value);
  for (const each of isNamedSecret(name, text) ? [text] : passwordsIn(text)) {
    rememberSecret(each, holder, false);
  }
}

const noted = new WeakSet<object>();

/** Has the credentials among these variables masked from now on. Each object is searched once. */
export function noteVariables(variables: Readonly<Record<string, unknown>> | undefined): void {
  if (!variables || noted.has(variables)) return;
  noted.add(variables);
  censorWith(maskKnown);
  for (const [name, value] of Object.entries(variables)) noteVariable(name, value, variables);
}

/** The same for a word of a command that sets a variable, as `PGPASSWORD=...` does. */
export function noteAssignment(word: string, holder: object): void {
  const [start, name] = /^(\w+)=/.exec(word) ?? [];
  if (start) noteVariable(name, word.slice(start.length), holder);
}
