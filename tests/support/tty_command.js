import { fixture, readFile } from "./harness.js";

/** What Ruby's tty-command prints, and how it words its errors. */
export const recorded = JSON.parse(readFile(fixture("tty_command_output.json")));
