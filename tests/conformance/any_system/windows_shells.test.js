// MSYS2's real bash, laid out as Git for Windows has it. TEST_MSYS2 is the folder that holds its usr.
import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { sh, SpawnError } from "runwell";
import { failure, isDeno, it, needs, program, quiet, writeFile } from "../../support/harness.js";
import { textOf } from "../../support/property.js";

const needsMsys2 = needs.windows || (!process.env.TEST_MSYS2 && "needs TEST_MSYS2");
const KNOWN = ["*.txt", "{a,b}", "it's", "@list", "\\\\srv\\my share", "x&whoami", "", "~"];
const PIECES = [...KNOWN, ..."\"'\\ \t\n?[]()$`%é日a", "C:\\", '""', "\\\\"];
const VALUES = [...KNOWN, "a\rb", ...fc.sample(textOf(PIECES, 6), { seed: 1, numRuns: 200 })];
const printed = (result) => result.stdout.split("\0").slice(0, -1);

/** Gives its bash. The folder also gets the files that a misread value would match. */
function installGit(dir, programs = "Program Files") {
  const root = `${dir}\\${programs}\\Git`;
  writeFile(`${root}\\cmd\\git.exe`, "");
  fs.mkdirSync(`${root}\\usr\\bin`, { recursive: true });
  fs.mkdirSync(`${root}\\tmp`);
  for (const name of ["bash.exe", "sh.exe", "msys-2.0.dll"]) {
    fs.copyFileSync(`${process.env.TEST_MSYS2}\\usr\\bin\\${name}`, `${root}\\usr\\bin\\${name}`);
  }
  for (const name of ["a.txt", "b.txt", "list"]) writeFile(`${dir}\\${name}`, "text");
  return `${root}\\usr\\bin\\bash.exe`;
}

it("passes generated arguments to a program of MSYS2 as they are", needsMsys2, async (cwd) => {
  const print = [installGit(cwd, "Programs"), "-c", `printf '%s\\0' "$@"`, "bash"];
  const values = [...VALUES, "é ".repeat(4000)];
  assert.deepEqual(printed(await quiet.run([...print, ...values], { cwd })), values);
  assert.deepEqual(printed(quiet.runSync([...print, ...KNOWN], { cwd })), KNOWN);
  const env = { MSYS: "noglob" };
  assert.deepEqual(printed(await quiet.run([...print, ...VALUES], { cwd, env })), VALUES);
  await failure(quiet.run([...print, "a ".repeat(5000)]), SpawnError, /too long/);
});

it("does so from a folder with a space, or on Deno refuses a few", needsMsys2, async (cwd) => {
  const print = [installGit(cwd), "-c", `printf '%s\\0' "$@"`, "bash"];
  const isHard = (value) => isDeno && /^C:.*("|\\(\\|$))|'.*\n|\n.*'/s.test(value);
  const values = [...VALUES.filter((value) => !isHard(value)), "C:\\a b\\c", "C:\\"];
  assert.deepEqual(printed(await quiet.run([...print, ...values], { cwd })), values);
  if (isDeno) await failure(quiet.run([...print, 'C:\\" b']), SpawnError, /Deno cannot pass/);
});

it("passes generated values to a line in MSYS2's shells as they are", needsMsys2, async (cwd) => {
  const bash = installGit(cwd);
  const values = [...VALUES, "é ".repeat(20_000)];
  for (const shell of [bash, bash.replace("bash.exe", "sh.exe")]) {
    const line = sh`for each in ${values}; do printf '%s\0' "$each"; done`;
    assert.deepEqual(printed(await quiet.run(line, { cwd, shell })), values);
  }
});

it("takes the bash beside git.exe, and never WSL's launcher", needsMsys2, async (cwd) => {
  installGit(cwd);
  const launchers = ["System32", "WindowsApps"].map((name) => `${cwd}\\${name}`);
  for (const folder of launchers) writeFile(`${folder}\\bash.exe`, "");
  const code = `
    const value = "x&whoami";
    const line = sh\`[[ -n \${value} ]] && echo \${value}\`;
    const commands = [[line], [line, { shell: "bash" }], [["bash", "-c", 'echo "$0"', value]]];
    for (const each of commands) console.log(await quiet.run(...each).text());`;
  const [nowhere, programs] = [`${cwd}\\none`, `${cwd}\\Program Files`];
  const under = (folders, ProgramFiles) =>
    quiet.tryRun(
      program(cwd, `process.env.ProgramFiles = ${JSON.stringify(ProgramFiles)};${code}`),
      {
        env: { PATH: [...launchers, ...folders].join(";"), LOCALAPPDATA: nowhere },
      },
    );
  const thrice = Array(3).fill("x&whoami");
  assert.deepEqual((await under([`${programs}\\Git\\cmd`], nowhere)).lines(), thrice);
  assert.deepEqual((await under([], programs)).lines(), thrice);
  assert.match((await under([], nowhere)).stderr, /No bash is on PATH/);
  const shell = `${launchers[0]}\\bash.exe`;
  await failure(quiet.run(sh`echo ${"a"}`, { shell }), SpawnError, /WSL's launcher/);
  await failure(quiet.run([shell, "script", "x&whoami"]), SpawnError, /WSL's launcher/);
});
