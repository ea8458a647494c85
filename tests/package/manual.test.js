import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { NODE24, ROOT, tools } from "../support/checkout.js";
import { it, needs, readFile } from "../support/harness.js";
import { withSshd } from "../support/sshd.js";

const { run } = tools;
const RUNTIMES = [["deno", "run", "-A"], ["bun"], [NODE24]];
const pages = [
  "README.md",
  ...fs.readdirSync(`${ROOT}/docs`).filter((name) => name.endsWith(".md")).map((name) =>
    `docs/${name}`
  ),
];

it("type-checks every code sample and example", async () => {
  await run(["deno", "check", "--doc-only", ...pages]);
  await run("deno check --doc mod.ts src");
  await run("deno check examples");
});

it("links only to files and headings that exist", () => {
  const anchorsOf = (file) =>
    readFile(file).match(/^#+ .*/gm).map((heading) =>
      heading.replace(/^#+ /, "").toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  const links = pages.flatMap((page) =>
    [...readFile(`${ROOT}/${page}`).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].map((
      [, target, anchor],
    ) => ({ file: path.join(ROOT, page, target && "..", target), anchor }))
  );
  assert.ok(links.some(({ anchor }) => anchor));
  const isDead = ({ file, anchor }) =>
    !fs.existsSync(file) || (anchor && !anchorsOf(file).includes(anchor));
  assert.deepEqual(links.filter(isDead), []);
});

it("lists every option in the reference", () => {
  const reference = readFile(`${ROOT}/docs/options.md`);
  const options = [...readFile(`${ROOT}/npm/api.txt`).matchAll(/: Options > (\w+)/g)];
  assert.ok(options.length > 0);
  assert.deepEqual(
    options.map(([, name]) => name).filter((name) => !reference.includes(`\`${name}\``)),
    [],
  );
});

it("runs the examples on each runtime", async () => {
  const examples = [
    [["backup.ts"], /^Backed up revision \w+\.\n +\d+ {2}\S/],
    [["backup.ts", "--dry-run"], /^Would back up/],
    [["deploy.ts", "--dry-run"], /web3: rehearsed/],
    [["release.ts", "--yes"], /│ sorting │[^]*Released v1\.0\.1$/],
    [["testing.ts"], /Both tests passed/],
    ...needs.libc ? [] : [[["terminal.ts"], /Logged in as deploy/]],
  ];
  for (const runtime of RUNTIMES) {
    for (const [[file, ...args], pattern] of examples) {
      assert.match(await run([...runtime, `examples/${file}`, ...args]).text(), pattern);
    }
  }
});

it(
  "deploys to a real sshd with the example",
  needs.program("sshd"),
  (dir) =>
    withSshd(dir, async (host, { port, identity, options }) => {
      const settings = Object.entries(options).map(([key, value]) => `--option=${key}=${value}`);
      for (const runtime of RUNTIMES) {
        const argv = [...runtime, "examples/deploy.ts", `--port=${port}`, `--identity=${identity}`];
        const result = await run([...argv, ...settings, host], { env: { DEPLOY_TOKEN: "t0ken" } });
        const current = `${dir}/runwell-example/current`;
        assert.equal(result.text(), `${host}: release ${readFile(`${current}/VERSION`)} is live`);
        assert.equal(readFile(`${current}/token`), "t0ken");
        assert.doesNotMatch(result.output, /t0ken/);
        const hosts = ["no-such-user@127.0.0.1", host];
        const options = { env: { DEPLOY_TOKEN: "t0ken" }, okExitCodes: [1] };
        const [refused, live] = await run([...argv, ...settings, ...hosts], options).lines();
        assert.match(
          refused,
          /^no-such-user\S+: Running `mkdir .* on no-such-user.*Permission denied/,
        );
        assert.match(live, /: +release \d+ is live$/);
      }
    }),
);
