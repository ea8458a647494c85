import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { command, quote, sh, SpawnError } from "runwell";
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
  String.raw`a\x5b$(touch M)]`,
  String.raw`a[\x24\x28touch M)]`,
  String.raw`a[\0140touch M\0140]`,
  "a[$ (touch\tM)]",
  "a[",
  "a[`",
  "touch M`]",
  "$",
  "\\",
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
  "n=$(echo -e @@)",
  "n=$(printf %b @@@@)",
  "n=$(echo @@ | tr -d ' ')",
  "read n <<<@@",
  'n="a[$"@@',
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
  "exec {a[n]}>/dev/null",
  'exec {a["$(echo n)"]}>/dev/null',
  "{ :; } {a[$n]}</dev/null",
  'echo "$n" >g; . ./g',
  'export n; eval "$(printenv n)"',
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
  'f() { "$@"; }; f eval @@',
  "for c in eval; do $c @@; done",
  'bash -c "echo @@"',
  'x=@@; sh -c "echo $x"',
  "echo echo @@ | sh",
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
      strict: false,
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
    () => sh`n=$(echo -e ${String.raw`a\x5b$(touch M)]`}); echo $((n+1))`,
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

/** Each leaves `K=` and a value in the file `f`. */
const WRITES = [
  'echo "K=@@" >> f',
  "echo K=@@ | tee f",
  "tee f <<<K=@@",
  "cat >f <<E\nK=@@\nE\n:",
  "cp <(echo K=@@) f",
  "echo K=x >f; sed -i s/x/@@/ f",
  `awk -v v=@@ 'BEGIN { print "K=" v > "f" }'`,
  "env K=@@ env | grep ^K= >f",
  "K=@@ env | grep ^K= >f",
  "export K=@@; env | grep ^K= >f",
  "set -a; K=@@; env | grep ^K= >f",
  "x=@@; { echo K=$x; } >f",
  'x=@@; w() { echo "K=$x"; }; w >f',
  "(exec >f; echo K=@@)",
  "exec 3>f; echo K=@@ >&3",
  "x=@@; eval 'echo K=$x' >f",
];
const READS = [
  `eval "$(grep -v '^#' f)"`,
  ". ./f",
  "source <(sort f)",
  'y=$(sed 1q f); eval "$y"',
  'trap "$(sort f)" EXIT',
  'p=./f; eval ". $p"',
];
/** The ways in which a read that stands first can still come second. */
const ORDERS = [
  "WRITE\nREAD",
  ": >f; for i in 1 2; do READ\nWRITE\ndone",
  "r() { READ; }; WRITE\nr",
];

it("refuses a value that could come back as code from a file or the environment", async (cwd) => {
  const lines = [
    ...ORDERS.flatMap((order) =>
      WRITES.flatMap((write) =>
        READS.map((read) => order.replace("WRITE", () => write).replace("READ", () => read))
      )
    ),
    "cd @@; pwd >f; . ./f",
    "trap '. ./f' EXIT; echo K=@@ >f",
    "{ sleep 1; . ./f; } | echo K=@@ >f",
    "{ . /dev/stdin; } <<<K=@@",
    'echo K=@@ >f; export "$(sort f)"; eval "echo $K"',
    `export K=@@; sh -c 'echo "K=$K" >f'; . ./f`,
    'set -a; for K in @@; do eval "$(printenv K)"; done',
    'export K=@@; eval "$(printenv K)"',
    'K=@@; declare -x K; eval "$(env | grep ^K=)"',
    'HOME=@@; eval "$(printenv HOME)"',
    'touch @@; eval "$(ls)"',
    `sh -c 'echo "$1" >f' sh @@; eval "$(sort f)"`,
  ];
  const value = "q; touch M";
  for (const line of lines) assert.throws(() => template(line, value), /Split the line/, line);
  // With the value in a variable, bash shows that the danger is real.
  for (const line of [...WRITES.map((write) => `${write}\n. ./f`), ...lines.slice(-9)]) {
    const dir = fs.mkdtempSync(`${cwd}/`);
    await quiet.tryRun(["bash", "-c", line.replace("@@", "$v")], { cwd: dir, env: { v: "q;>M" } });
    assert.ok(fs.existsSync(`${dir}/M`), line);
  }
  await quiet.run(template(`${WRITES[0]}; ${READS[0]}; test $K = v1.2`, "v1.2"), { cwd });
});

it("takes a value beside eval or source, if it cannot get there", () => {
  const lines = [
    'eval "$(ssh-agent -s)"; ssh-add @@',
    'eval "$(ssh-agent -s)" >/dev/null && echo @@ | ssh-add - >log',
    "cd @@ && . ./env.sh && make @@",
    "cd @@ || exit; . @@/bin/activate && . ./env.sh && python x.py @@ | tee log",
    'log() { echo "$1" >&2; }; . ./env.sh; log @@',
    "source <(kubectl completion bash); echo @@ >f",
    "exec {fd}>@@",
    `t=$(mktemp); trap 'rm "$t"' EXIT; make @@`,
    'set -a; eval "$(cat .env)"; set +a; make @@',
  ];
  for (const line of lines) assert.doesNotThrow(() => template(line, "/home/a b/key"), line);
});

const rehearse = (line, ...values) => quiet.run(template(line, ...values), { dryRun: true });

it("refuses a value in the code of another shell, unless it is one plain word", async () => {
  const slips = [
    'bash -c "echo @@"',
    'dash -ec "echo @@" | cat',
    '/bin/zsh -l -e -c "echo @@"',
    'bash -euo pipefail -c -- "echo @@"',
    'sudo -u sh env A=1 bash -lc "echo @@"',
    'ls | xargs sh -c "echo @@" >out',
    'bash -c "cd $(dirname @@)"',
    'docker exec box sh -c "echo @@"',
    'x=@@; echo "$(sh -c "echo $x")"',
    'f() { ssh host "rm $1"; }; f @@',
    'ssh host "mkdir @@"',
    "ssh host rm -r @@",
    '"$SHELL" -c "echo @@"',
    'bash <(echo "rm @@")',
    `env -S "sh -c 'echo @@'"`,
    "timeout 9 ssh -p 22 -oA=b host -t sudo rm @@",
    "ssh host sh -c @@",
    'su app -c "echo @@"',
    "su --command=echo@@ app",
    'flock lock -c "echo @@"',
    "watch -n 1 ls @@",
    'printf "touch %s" @@ | sudo bash -eu',
    "echo rm @@ | ssh host",
    "ssh host 'sudo bash -s' <<E\ncd @@\nE",
    "cat <<E | docker exec -i box sh\ncd @@\nE",
  ];
  const safe = [
    `sh -c 'echo "$1"' sh @@`,
    `sh -c "echo $HOME \\"\\$1\\"" sh @@`,
    `x=@@; bash -ec 'echo "$x"' && true`,
    "sh -c @@",
    'ssh -i @@ @@ "@@"',
    "su app -c @@",
    "echo @@ | sh",
    "bash <<< @@",
    "git grep bash -c @@",
    "bash script.sh -c @@",
    "rsync -e ssh @@ @@",
    "npm run watch -- a @@",
    `echo 'echo "$1"' | sh -s -- @@`,
    "curl @@ | sh",
    "echo a @@ | sh script.sh",
    "echo a @@ | ssh host 'cat >f'",
    "echo a @@ | chsh -s /bin/bash",
    "bash -s @@ <<'E'\ncd \"$1\"\nE",
  ];
  for (const line of slips) {
    await failure(rehearse(line, "a; b"), TypeError, /'echo "\$1"' sh .*via: ssh\(host\)/);
    await rehearse(line, "v1.2");
  }
  for (const line of safe) await rehearse(line, "a; b");
  await failure(rehearse("ssh host @@", ["rm", "a b"]), TypeError);
  await failure(quiet.run(sh`sh -c "cd ${""} && pwd"`), TypeError);
});

it("takes a quoted value where another shell reads it as one word", async (cwd) => {
  const value = "it's $(touch M) `touch M`; a";
  for (
    const line of ['sh -c "printf %s @@"', "echo printf %s @@ | sh", "sh <<E\nprintf %s @@\nE"]
  ) {
    assert.equal(await quiet.run(template(line, quote(value)), { cwd }).text(), value);
  }
  await rehearse("ssh host rm -r @@", [quote("a b"), "c"]);
  const unsafe = [
    `sh -c "echo '@@'"`,
    `sh -c 'echo "@@"'`,
    'sh -c "eval @@"',
    "sh -c 'echo $((@@))'",
    "sh -c 'echo $@@'",
    "ssh a ssh b rm @@",
    `printf "echo '%s'" @@ | sh`,
  ];
  for (const line of unsafe) {
    await failure(rehearse(line, quote(value)), TypeError, /another shell/);
  }
});

it("still runs honest lines", async (cwd) => {
  const odd = "app/[id] $(x) `y`.tsx";
  const lines = [
    [sh`n=${5}; echo $((n+1)) | cat`, "6"],
    [sh`v=${"v1.2"}; m=\${v#v}; echo $((\${m%.*} + 1))`, "2"],
    [sh`i=0; for f in ${["[id] $5", "b"]}; do i=$((i + 1)); done; echo $i`, "2"],
    [sh`m=${odd}; [ "$m" = ${odd} ]; [ $? = 0 ] && printf %s "$m"`, odd],
    [sh`t=${"my dir"}; trap 'echo "$t"' EXIT`, "my dir"],
    [sh`t=${"/tmp/x"}; trap "echo $t" EXIT`, "/tmp/x"],
    [sh`eval "$(echo A=1)"; echo $A ${"b c"}`, "1 b c"],
    [sh`export ${"A=b c"} B=${odd}; printenv A B`, `b c\n${odd}`],
    [sh`f() { local a=$1; "$@"; }; f ${["echo", "a b"]}`, "a b"],
    [sh`echo ${odd} | while IFS= read -r l; do echo "$l"; done`, odd],
    [sh`a=(${[odd, "b"]}); echo "\${a[0]}" \${#a[@]}`, `${odd} 2`],
    [sh`: # ${odd}`, ""],
  ];
  for (const [line, wanted] of lines) assert.equal(await quiet.run(line, { cwd }).text(), wanted);
});

it("keeps a value whole where a hand-written scanner would lose track", needs.bash5, async () => {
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
