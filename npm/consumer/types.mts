// Must compile under strict TypeScript, with no types of Deno or Bun.
import { $, createRunner, ExitError, type Options, pipe, type Result, start } from "runwell";
import { fake, testApp } from "runwell/testing";

const options: Options = { timeout: "1.5s", stdout: ["capture", { file: "log" }], adapter: fake() };

export async function use(): Promise<number | null> {
  const lines: string[] = await $(options)`ls ${["a", 1]}`.lines();
  // @ts-expect-error: An object is no value.
  await $`ls ${{}}`;
  // @ts-expect-error: A duration needs a unit.
  createRunner({ timeout: "5" });
  await testApp(({ output }) => output.write(lines[0])).run();
  try {
    const proc = await start(pipe(["yes"], "head"));
    const result: Result = await proc.done();
    return result.exitCode;
  } catch (error) {
    return error instanceof ExitError ? error.result.exitCode : null;
  }
}
