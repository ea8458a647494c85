// Draws docs/live.svg: the live view, as a terminal shows it in the middle of a real run.
import fs from "node:fs";
import { script, start } from "runwell";
import { screen } from "runwell/testing";

const SIZE = { cols: 72, rows: 8 };
const CELL = { width: 8.4, height: 19 };
const COLORS: [RegExp, string][] = [[/^✓/, "#7ee787"], [/^[█░]/, "#79c0ff"]];

const code = `import { createRunner } from ${JSON.stringify(import.meta.resolve("runwell"))};
  const { run } = createRunner({ printer: "live", concurrency: 2 });
  await Promise.all([
    run("git --version", { label: "git" }),
    run("ls docs", { label: "docs" }),
    run("du -sh src; sleep 9", { label: "size" }),
    run("head -n 1 LICENSE; sleep 9", { label: "legal" }),
    run("sleep 9"),
  ]);`;

await using proc = await start(
  script({ code }, [], { runtimeArgs: ["-A", "--config=deno.json"] }),
  {
    pty: SIZE,
    printer: "null",
    env: { TERM: "xterm-256color" },
  },
);
const view = await screen(proc);
await view.expect(/1\.\ds \[legal\]/);

const escaped = (text: string): string =>
  text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
const rows = view.lines().map((line, row) => {
  const color = COLORS.find(([pattern]) => pattern.test(line))?.[1] ?? "#e6edf3";
  return line &&
    `  <text x="12" y="${(row + 1.3) * CELL.height | 0}" fill="${color}">${escaped(line)}</text>\n`;
});
const [width, height] = [Math.ceil(SIZE.cols * CELL.width) + 24, (SIZE.rows + 1) * CELL.height];
fs.writeFileSync(
  "docs/live.svg",
  `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="monospace" ` +
    `font-size="14" xml:space="preserve">\n  <rect width="100%" height="100%" rx="6" fill="#0d1117"/>\n${
      rows.join("")
    }</svg>\n`,
);
