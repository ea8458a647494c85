import assert from "node:assert/strict";
import test from "node:test";
import { jsonPrinter } from "../../../src/printers/json.ts";
import { printedCommand, resultOf } from "../../support/printed.js";
import { screen } from "../../support/screen.js";

test("prints one object for each event and each whole line", async () => {
  const output = screen();
  const printer = jsonPrinter({ output });
  const command = printedCommand({ cwd: "/a" });
  printer.start(command);
  printer.data(command, "ha", "stdout");
  printer.data(command, '"e"\r\n', "stderr");
  printer.data(command, "lf", "stdout");
  printer.warn(command, "w");
  printer.exit(command, await resultOf({ signal: "SIGINT" }));
  const line = (event, rest) => `{"version":1,"event":"${event}","id":"0123abcd",${rest}}\n`;
  assert.equal(
    output.text.replace(/"time":"\d{4}-[\dT:.-]+Z",/g, ""),
    line("start", '"command":"make","cwd":"/a","dryRun":false') +
      line("output", '"stream":"stderr","text":"\\"e\\""') +
      line("warning", '"message":"w"') +
      line("output", '"stream":"stdout","text":"half"') +
      line(
        "exit",
        '"exitCode":null,"signal":"SIGINT","success":false,"timedOut":false,"durationMs":1234',
      ),
  );
});
