// Answers the prompts of a program that insists on a terminal.
import { secret, start } from "runwell";

const login = `
  test -t 0 || exit 1
  printf 'User: '; read user
  stty -echo; printf 'Password: '; read password; stty echo
  echo; echo "Welcome, $user"`;

const session = await start(login, { pty: true, printer: "quiet", timeout: "30s" });
await session.expect("User: ");
await session.sendLine("deploy");
await session.expect("Password: ");
await session.sendLine(secret("correct horse"));
const { groups } = await session.expect(/Welcome, (?<name>\w+)\n/);
await session.done();
console.log(`Logged in as ${groups.name}.`);
