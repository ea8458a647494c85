// Holds the source to the layout in docs/architecture.md. Type imports count too.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { it, readFile } from "../support/harness.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** From the top. The entries of one floor do not import each other. */
const FLOORS = [
  "ui testing",
  "mod.ts",
  "runner.ts",
  "verbs",
  ..."execution subset,function_stage via stdio stop program".split(" ").map((names) =>
    names.split(",").map((name) => `engine/${name}`).join(" ")
  ),
  "printers",
  "command",
  "shell",
  "options wait",
  "result test_expr",
  "text runtime",
  "base",
].map((floor) => floor.split(" "));

const withoutComments = (code) => code.replace(/^\s*(\/\*[^]*?\*\/|\/\/.*)/gm, "");
const sources = new Map(
  ["mod.ts", ...fs.readdirSync(`${ROOT}/src`, { recursive: true }).map((name) => `src/${name}`)]
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file, withoutComments(readFile(`${ROOT}/${file}`))]),
);

function importsOf(file, code) {
  return [...code.matchAll(/\b(?:from|import)\s*\(?\s*["'](\.\.?\/[^"']+)["']/g)]
    .map(([, specifier]) => path.posix.join(path.posix.dirname(file), specifier));
}

const graph = new Map([...sources].map(([file, code]) => [file, importsOf(file, code)]));
const entryOf = (file) => /^(?:src\/)?((?:engine\/)?[^/]+)/.exec(file)[1];
const layerOf = (file) => FLOORS.findIndex((floor) => floor.includes(entryOf(file)));

function upwardImports(graph) {
  return [...graph].flatMap(([file, imports]) =>
    imports.filter((other) => entryOf(other) !== entryOf(file) && layerOf(other) <= layerOf(file))
      .map((other) => `${file} > ${other}`)
  );
}

function findCycle(graph) {
  const cleared = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
    if (cleared.has(file)) return undefined;
    cleared.add(file);
    return graph.get(file).map((other) => visit(other, [...trail, file])).find(Boolean);
  };
  return [...graph.keys()].map((file) => visit(file, [])).find(Boolean);
}

it("sees every kind of import, an upward one and a cycle", () => {
  const code = 'import type { A } from "./a.ts"; export { b } from "../base/b.ts";\n' +
    'import "./c.ts"; await import("./d.ts");';
  const found = ["src/text/a.ts", "src/base/b.ts", "src/text/c.ts", "src/text/d.ts"];
  assert.deepEqual(importsOf("src/text/x.ts", code), found);
  const [a, b] = found;
  const looped = new Map([[a, [b]], [b, [a]]]);
  assert.deepEqual([upwardImports(looped), findCycle(looped)], [[`${b} > ${a}`], [a, b, a]]);
});

it("has each file in a layer, and imports only downward", () => {
  assert.deepEqual([...graph.keys()].filter((file) => layerOf(file) < 0), []);
  assert.deepEqual(upwardImports(graph), []);
});

it("has no import cycle", () => {
  assert.equal(findCycle(graph), undefined);
});

it("asks which runtime or system it is on in src/runtime alone", () => {
  const asks = /\b(Deno|Bun)\.[a-zA-Z]|\.platform\b|\bisDeno\b|node:child_process/;
  const leaks = [...sources].filter(([file, code]) =>
    !file.startsWith("src/runtime/") && asks.test(code)
  );
  assert.deepEqual(leaks.map(([file]) => file), []);
});
