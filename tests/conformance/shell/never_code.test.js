import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { command, sh, SpawnError } from "runwell";
import { template } from "../../support/template.js";
import { failure, it, needs, quiet } from "../../support/harness.js";

const A = "a[$(touch M)]";
const HOSTILE = [
  A,
  `-v${A}`,
  `-v ${A}`,
  `OPTIND=${A}`,
  "x[`touch M`]=1",
  "($(touch M))",
  "x=($(touch M))",
  "$(touch M)",
  "; touch M",
  "eval",
  "eval touch M",
  "trap",
  "declare",
  "-v",
  "-i",
  "-a",
  "-n",
  "n",
  "y",
  "_rw2",
  "OPTIND",
  "a[$",
  "(touch M)]",
  "PS4",
];

/** Each leaves a value in `n`. */
const STORES = [
  "n=@@",
  "n=@@@@",
  "export n=@@",
  "y=@@; n=y",
  "y=@@; n=$y",
  "y=@@; n=${y#z}",
  "n=$(echo @@)",
  "read -r n <<E\n@@\nE\n:",
  "for n in @@; do :; done",
  "set -- @@; n=$1",
  "f() { n=$1; }; f @@",
  ": @@; n=$_",
  "printf -v n %s @@",
  "n=(@@)",
  "y=@@; : ${n:=$y}",
  "declare -n n=y; y=@@",
  "echo @@ >f; n=$(cat f)",
  "[[ @@ =~ .* ]]; n=$BASH_REMATCH",
  "getopts o: y -o @@; n=$OPTARG",
  "export @@; n=@@",
];
const USES = [
  "echo $((n + 1))",
  "echo $(($n))",
  "((n))",
  "let n",
  "[[ $n -gt 1 ]]",
  "[[ -v $n ]]",
  '[ -v "$n" ]',
  "[ $n ]",
  '[ "$n" @@ ]',
  "a=(1); echo ${a[n]}",
  "a[$n]=1",
  "a=([$n]=1)",
  "s=abc; echo ${s:n}",
  "echo ${!n}",
  "echo ${n@P}",
  'unset "$n"',
  'read "$n" </dev/null',
  'printf -v "$n" x',
  'printf "$n" x',
  "printf $n x",
  "declare -i i=n",
  "declare -i i; i=$n",
  'declare -a a="$n"',
  'a=(); declare a="$n"',
  'declare "$n"',
  "declare $n i=@@",
  'export "$n"',
  'export "$n"=@@',
  "OPTIND=$n",
  "RANDOM=$n",
  "PS4=$n; set -x; :",
  'echo >&"$n"',
  "$n",
  "$n @@",
  '"$n" @@',
  'eval "$n"',
  'eval "echo $n"',
  "eval 'echo $((n))'",
  "trap 'echo $((n))' EXIT",
  'trap "$n" EXIT',
  'command eval "$n"',
  'builtin eval "$n"',
  "for ((i = 0; i < n; i++)); do :; done",
  'g() { "$@"; }; g "$n" @@',
  'g() { local -i i=$1; }; g "$n"',
  ". /dev/stdin <<E\n$n\nE\n:",
  'source <(echo "$n")',
  'mapfile -C "$n" -c 1 <<<x',
  'wait -p "$n"',
  "BASH_ENV=$n bash -c :",
  "echo $[n]",
  "cat <<E\n$((n))\nE\n:",
];
const DIRECT = [
  "printf @@ x",
  "printf @@ @@ x",
  "[ @@ @@ ]",
  "test ! @@ @@",
  "export @@",
  "declare @@ i=@@",
  "declare @@",
  "readonly @@",
  "read @@ </dev/null",
  "unset @@",
  "command @@ @@",
  "@@ @@",
  "@@ @@ EXIT",
  "a=([@@]=1)",
  "alias e=eval\ne @@",
  "f() { local @@ i=@@; }; f",
  "declare -i i=@@",
  "declare -a i=@@",
];

const shells = (dir) => {
  if (!needs.program("busybox")) fs.symlinkSync("/bin/busybox", `${dir}/ash`);
  return [undefined, "dash", "bash", ...needs.program("busybox") ? [] : [`${dir}/ash`]];
};

/** Whether it ran. A refusal must come before anything starts. */
async function attempt(make, options) {
  let started = false;
  try {
    await quiet.tryRun(make(), {
      ...options,
      timeout: "20s",
      warnings: false,
      printer: { start: () => started = true },
    });
  } catch (error) {
    assert.ok(!started || error instanceof SpawnError, error);
    assert.ok([TypeError, SyntaxError, SpawnError].some((type) => error instanceof type), error);
  }
  return started;
}

it("refuses each line that would run its value", async (cwd) => {
  const lines = [
    () => sh`n=${A}; echo $((n+1)) | cat`,
    () => sh`printf ${"-v" + A} x | cat > out`,
    () => sh`[ -v ${A} ] && ls | cat`,
    () => sh`export ${"OPTIND=" + A}; env | cat`,
    () => sh`command eval ${"touch M"}`,
    () => sh`${["eval", "touch M"]} > out`,
    () => sh`n=${A}; [[ $n -gt 1 ]] | cat`,
    () => sh`declare -i n=${A}`,
    () => sh`declare -a n=${"($(touch M))"}`,
    () => sh`printf -v ${A} x`,
    () => sh`x=([${A}]=1)`,
    () => sh`echo "${sh`a`}"`,
    () => sh`echo '${sh`a ${"b"}`}' >out`,
    () => command("echo $((n + 1)) <<<x", { env: { n: A } }),
  ];
  for (const line of lines) {
    await failure((async () => await quiet.run(line(), { cwd, shell: "bash" }))(), TypeError);
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("runs no hostile value in generated lines, under any shell", async (cwd) => {
  const one = (all) => fc.constantFrom(...all);
  const line = fc.oneof(
    { weight: 5, arbitrary: fc.tuple(one(STORES), one(USES)).map((parts) => parts.join("\n")) },
    { weight: 1, arbitrary: one(DIRECT) },
  );
  const values = fc.array(one(HOSTILE), { minLength: 3, maxLength: 3 });
  const cases = fc.sample(fc.tuple(line, one(["", " | cat"]), values, one(shells(cwd))), {
    seed: 13,
    numRuns: Number(process.env.CASES ?? 700),
  });
  let ran = 0;
  for (const [text, tail, given, shell] of cases) {
    ran += await attempt(() => template(text + tail, ...given), { cwd, shell });
    assert.equal(fs.existsSync(`${cwd}/M`), false, JSON.stringify([text + tail, given, shell]));
  }
  assert.ok(ran > cases.length / 5 && ran < cases.length, `${ran} ran`);
});

it("still runs honest lines", async (cwd) => {
  const odd = "app/[id] $(x) `y`.tsx";
  const lines = [
    [sh`n=${5}; echo $((n+1)) | cat`, "6"],
    [sh`v=${"v1.2"}; m=\${v#v}; echo $((\${m%.*} + 1))`, "2"],
    [sh`i=0; for f in ${[odd, "b"]}; do i=$((i + 1)); done; echo $i`, "2"],
    [sh`m=${odd}; n=2; [ "$m" = ${odd} ] && printf '%s %d' "$m" $((n * 2))`, `${odd} 4`],
    [sh`t=${"my dir"}; trap 'echo "$t"' EXIT`, "my dir"],
    [sh`t=${"/tmp/x"}; trap "echo $t" EXIT`, "/tmp/x"],
    [sh`eval "$(echo A=1)"; echo $A ${"b c"}`, "1 b c"],
    [sh`export ${"A=b c"} B=${odd}; printenv A B`, `b c\n${odd}`],
    [sh`f() { local a=$1; "$@"; }; f ${["echo", odd]}`, odd],
    [sh`echo ${odd} | while IFS= read -r l; do echo "$l"; done`, odd],
    [sh`a=(${[odd, "b"]}); echo "\${a[0]}" \${#a[@]}`, `${odd} 2`],
    [sh`: # ${odd}`, ""],
  ];
  for (const [line, wanted] of lines) assert.equal(await quiet.run(line, { cwd }).text(), wanted);
});

it("keeps a value whole where a hand-written scanner would lose track", async () => {
  const lines = [
    `cat <<E - "$(\necho /dev/null\n)"\nx\nE\nprintf '[%s]' @@`,
    `echo x; printf %s "$(function f { case a in a) printf '[%s]' @@;; esac; }; f)"`,
  ];
  for (const line of lines) {
    assert.equal(await quiet.run(template(line, "a  *")).text(), "x\n[a  *]");
  }
});

it("runs no command for test in a dry run", async (cwd) => {
  for (const line of ['-n "$\\\n(touch M)"', "-e <(touch M)", '-n "`touch M`"']) {
    await quiet.test(line, { cwd, dryRun: true });
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});
