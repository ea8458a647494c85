// The rows for other systems and versions. What they need is set up outside the checkout, once.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import { createRunner } from "runwell";
import manifest from "../../package.json" with { type: "json" };
import { bun, deno, node, type Row, testFiles } from "./runners.ts";
import { wineServer } from "./wine_server.ts";

const CACHE = `${process.env.XDG_CACHE_HOME ?? `${os.homedir()}/.cache`}/runwell-matrix`;
const { $ } = createRunner({ printer: "command", timeout: "10m" });
const { deno: DENO, bun: BUN } = manifest.devDependencies;

/** The tests that need neither sh nor coreutils. */
const anySystem = (): string[] => [
  ...testFiles("conformance/any_system"),
  "conformance/testing/test_app.test.js",
];

async function provided(name: string, make: (folder: string) => Promise<unknown>): Promise<string> {
  const folder = `${CACHE}/${name.replace(/[^\w.]+/g, "-")}`;
  if (fs.existsSync(`${folder}.done`)) return folder;
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(CACHE, { recursive: true });
  await make(folder);
  fs.writeFileSync(`${folder}.done`, "");
  return folder;
}

const fromConda = (spec: string, platform = "linux-64"): Promise<string> =>
  provided(
    `${spec}-${platform}`,
    (folder) =>
      $`micromamba create -qy -p ${folder} --override-channels -c conda-forge --platform ${platform} ${spec}`,
  );

const fromNpm = (spec: string): Promise<string> =>
  provided(
    `npm${spec}`,
    (folder) =>
      $`mkdir ${folder}; cd ${folder}; tar -xzf "$(npm pack -s ${spec})" --strip-components=1; rm ./*.tgz; chmod -R +x .`,
  );

const onWine = (file: string): string => `Z:${path.resolve(file).replaceAll("/", "\\")}`;

/** On Windows itself, the runtimes are the ones that npm installed. */
async function windowsRows(): Promise<Row[]> {
  const common = { env: { RUNWELL_PORTABLE: null }, files: anySystem() };
  if (process.platform === "win32") {
    return [
      { ...common, name: "windows deno", argv: deno("deno") },
      { ...common, name: "windows bun", argv: bun("bun") },
      { ...common, name: "windows node", argv: node("node"), dist: "reads" },
    ];
  }
  const wineFolder = await provided(
    "wine-10.0",
    (folder) => $`bash scripts/matrix/wine.sh ${folder}`,
  );
  const [wine, platform] = [`${wineFolder}/wine`, wineServer(`${wineFolder}/serve`)];
  const nodeFolder = await fromConda("nodejs=22.22.2", "win-64");
  const koffi = await fromNpm(
    `@koromix/koffi-win32-x64@${manifest.optionalDependencies["@koromix/koffi-win32-x64"]}`,
  );
  fs.cpSync(koffi, "node_modules/@koromix/koffi-win32-x64", { recursive: true });
  const underWine = (argv: Row["argv"]): Row["argv"] => (report) => [wine, ...argv(onWine(report))];
  const msys2 = await fromConda("m2-bash=5.2.037.2", "win-64");
  const env = {
    ...common.env,
    WINEPATH: onWine(nodeFolder),
    TEST_MSYS2: onWine(`${msys2}/Library`),
  };
  const rows: Row[] = [
    { name: "windows deno", argv: deno(`${await fromNpm(`@deno/win32-x64@${DENO}`)}/deno.exe`) },
    {
      name: "windows bun",
      argv: bun(`${await fromNpm(`@oven/bun-windows-x64@${BUN}`)}/bin/bun.exe`),
    },
    { name: "windows node", argv: node(`${nodeFolder}/node.exe`), dist: "reads" as const },
  ].map((row) => ({ ...common, ...row, env, platform, argv: underWine(row.argv) }));
  const files = ["conformance/any_system/stopping.test.js"];
  return [...rows, {
    ...rows[2],
    name: "windows node portable",
    env: { ...env, RUNWELL_PORTABLE: 1 },
    files,
  }];
}

/** Children are the host's own programs, so no test that starts the runtime itself can run. */
async function arm64Rows(): Promise<Row[]> {
  const packages = [
    "qemu-user-static",
    ...["libc6", "libstdc++6", "libgcc-s1"].map((name) => `${name}-arm64-cross`),
  ];
  const root = await provided(
    "qemu",
    (folder) =>
      $`mkdir ${folder}; cd ${folder}; apt-get -qq download ${packages}; for each in *.deb; do dpkg -x "$each" .; done`,
  );
  const qemu = [`${root}/usr/bin/qemu-aarch64-static`, "-L", `${root}/usr/aarch64-linux-gnu`];
  const runners = {
    deno: deno(`${await fromNpm(`@deno/linux-arm64-glibc@${DENO}`)}/deno`),
    bun: bun(`${await fromNpm(`@oven/bun-linux-aarch64@${BUN}`)}/bin/bun`),
  };
  return Object.entries(runners).map(([name, argv]) => ({
    name: `arm64 ${name}`,
    argv: (report) => [...qemu, ...argv(report)],
    env: { RUNWELL_PORTABLE: null },
    files: testFiles("conformance/any_system").filter((file) => !file.includes("windows")),
  }));
}

async function versionRows(): Promise<Row[]> {
  const common = {
    env: { RUNWELL_PORTABLE: null },
    files: [
      ...anySystem(),
      "conformance/verbs/iterate.test.js",
      "conformance/engine/function_stage/transform.test.js",
      "conformance/runtime/workers.test.js",
    ],
  };
  const node26 = {
    ...common,
    argv: node(`${await fromConda("nodejs=26")}/bin/node`),
    dist: "reads" as const,
  };
  const withoutKoffi = `--require=${path.resolve("tests/fixtures/without_koffi.cjs")}`;
  return [
    {
      ...common,
      name: "versions deno2.5",
      argv: deno(`${await fromConda("deno=2.5.7")}/bin/deno`),
    },
    {
      ...common,
      name: "versions deno2.8",
      argv: deno(`${await fromConda("deno=2.8.0")}/bin/deno`),
    },
    { ...common, name: "versions bun1.3", argv: bun(`${await fromConda("bun=1.3.11")}/bin/bun`) },
    {
      ...node26,
      name: "versions node26",
      argv: (report) => node26.argv(report).toSpliced(1, 0, withoutKoffi),
      files: [...common.files, "conformance/wait/pty_dialogue.test.js"],
    },
  ];
}

/** Bun runs all of the suite. These are the parts in which the runtimes differ on macOS. */
const ON_MACOS_BY_RUNTIME = /macos|alarm|pty/;

/** An imitation on Linux, which takes the macOS branches and sees processes as Apple's ps does. */
async function macosRows(): Promise<Row[]> {
  const all = testFiles("conformance");
  const env = {
    RUNWELL_PORTABLE: null,
    RUNWELL_IMITATE_MACOS: path.resolve("scripts/matrix/apple_ps.pl"),
  };
  // A stop finds less in a script that has a terminal, which the tests of that make for themselves.
  // It warns of any new daemon too, so in a pid namespace, no file sees those of another.
  const unshare = ["unshare", "--pid", "--fork", "--mount-proc", "sh", "-c", '"$@"; exit', "sh"];
  const isolates = !(await $({ printer: "null" })`${unshare} true`.nothrow()).failed;
  const prefix = [...isolates ? unshare : [], "setsid", "-w"];
  const apart = (argv: Row["argv"]): Row["argv"] => (report) => [...prefix, ...argv(report)];
  const files = all.filter((file) => ON_MACOS_BY_RUNTIME.test(file));
  const ZIG = `${await fromConda("zig=0.15.2")}/bin/zig`;
  return [
    { name: "macos bun", argv: apart(bun("bun")), env, files: all },
    { name: "macos deno", argv: apart(deno("deno")), env, files },
    { name: "macos node", argv: apart(node("node")), env, files, dist: "reads" },
    { name: "macos headers", argv: bun("bun"), env: { ZIG }, files: testFiles("headers") },
  ];
}

export const PLATFORMS: Record<string, () => Promise<Row[]>> = {
  windows: windowsRows,
  arm64: arm64Rows,
  macos: macosRows,
  versions: versionRows,
};
