import assert from "node:assert/strict";
import test from "node:test";
import { prettyPrinter } from "../../../src/printers/pretty.ts";
import { withClock } from "../../support/clock.js";
import { printedCommand, resultOf } from "../../support/printed.js";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";
import { screen } from "../../support/screen.js";

const success = await resultOf({});
const FINISHED = "Finished in 1.234 seconds with exit status 0 (successful)\n";

/** A printer that has printed its first line, with its command bound. */
function started(output, fields = {}, options = {}) {
  const command = printedCommand(fields);
  const printer = prettyPrinter(command, { output, color: false, ...options }, (print) => print());
  printer.start(command);
  return {
    data: (text, stream = "stdout") => printer.data(command, text, stream),
    warn: (message) => printer.warn(command, message),
    exit: (result = success) => printer.exit(command, result),
  };
}

test("prints a run in colour", async () => {
  const output = screen();
  const printer = started(output, {}, { color: true });
  printer.data("out\n");
  printer.data("err\n", "stderr");
  printer.warn("careful");
  printer.exit(await resultOf({ exitCode: 2 }));
  const lines = [
    "Running \x1b[33;1mmake\x1b[0m",
    "\tout",
    "\t\x1b[31merr\x1b[0m",
    "\x1b[33;1mWarning:\x1b[0m careful",
    "Finished in 1.234 seconds with exit status 2 (\x1b[31;1mfailed\x1b[0m)",
  ];
  assert.equal(output.text, lines.map((line) => `[\x1b[32m0123abcd\x1b[0m] ${line}\n`).join(""));
});

test("prints a dry run with no last line", () => {
  const output = screen();
  started(output, { dryRun: true }, { id: false }).exit();
  assert.equal(output.text, "(dry run) make\n");
});

test("lets no command or label steer the terminal", () => {
  const output = screen();
  started(output, { text: "a\x1b[2J\nb", label: "x\ny\x07" });
  assert.equal(output.text, "[x y^G] Running a^[[2J\n[x y^G]         b\n");
});

test("prints the same bytes however the output is cut", () => {
  forAll(textOf(["a", "\n", "\r\n"]), readSizes, (start, sizes) => {
    const text = `${start}z`;
    const output = screen();
    const printer = started(output, { label: "l" });
    for (const piece of cut(text, sizes)) printer.data(piece);
    printer.exit();
    const body = text.split(/\r?\n/).map((line) => `[l] \t${line}\n`).join("");
    assert.equal(output.text, `[l] Running make\n${body}[l] ${FINISHED}`);
  });
});

test("holds half a line for 250 ms while another command prints", async () => {
  const output = screen();
  const [a, b] = ["a", "b"].map((label) => started(output, { label }));
  output.text = "";
  await withClock(async (clock) => {
    a.data("Name? ");
    b.data("whole\n");
    await clock.advance(249);
    assert.equal(output.text, "[b] \twhole\n");
    await clock.advance(1);
    b.data("more\n");
  });
  assert.equal(output.text, "[b] \twhole\n[a] \tName? \n[b] \tmore\n");
});
