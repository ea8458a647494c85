// Checks that runwell fits Deno's standard library. It needs JSR.
// deno-lint-ignore-file no-import-prefix
import { assertEquals, assertStringIncludes } from "jsr:@std/assert@1";
import { green, red, setColorEnabled, stripAnsiCode } from "jsr:@std/fmt@1/colors";
import { TextLineStream, toText } from "jsr:@std/streams@1";
import { run, start } from "runwell";

Deno.test("process streams compose with @std/streams", async () => {
  await using proc = await start("sort; echo done >&2", { printer: "null" });
  await ReadableStream.from(["b\n", "a\n"]).pipeTo(proc.stdin);
  const text = proc.stdout.pipeThrough(
    new TextDecoderStream() as TransformStream<Uint8Array, string>,
  );
  assertEquals(await Array.fromAsync(text.pipeThrough(new TextLineStream())), ["a", "b"]);
  assertEquals(await toText(proc.stderr), "done\n");
});

Deno.test("the printer's colours are those of @std/fmt", async () => {
  const printed = async (color: boolean): Promise<string> => {
    let text = "";
    await run("echo oops >&2", { color, label: "job", output: { write: (more) => text += more } });
    return text.replace(/\d+\.\d{3}/, "0");
  };
  setColorEnabled(true);
  const coloured = await printed(true);
  assertEquals(stripAnsiCode(coloured), await printed(false));
  // The printer resets every attribute, where @std/fmt resets only the colour.
  const expected = `[${green("job")}] \t${red("oops")}`.replaceAll("[39m", "[0m");
  assertStringIncludes(coloured, expected);
});
