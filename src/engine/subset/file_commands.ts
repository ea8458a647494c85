// rm, mkdir, cp, mv, cat and touch, for a line whose PATH has no such program.
import { coded, codeOf, isPermissionError, messageOf } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs, path } from "../../runtime/builtins.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { statOrNothing } from "../../runtime/files.ts";
import { os } from "../../runtime/os/rules.ts";
import { SIGPIPE_STATUS } from "../../runtime/os/signals.ts";
import { chunksOf, complain, type End, type Ends, isChannel, write } from "./ends.ts";
import { copy, isRoot, move, openPlainFile, refusal, remove, type Walk } from "./file_tree.ts";

interface Call extends Walk {
  operands: string[];
  ends: Ends;
  /** The absolute path of an operand. */
  locate(operand: string): string;
}

interface FileCommand {
  /** Each flag that it takes, and the letters that this stands for. */
  flags: Record<string, string>;
  run(call: Call): Promise<void>;
}

const LAST_SLASHES = os.hasShell ? /(?<=[^/])\/+$/ : /(?<=[^/\\:])[/\\]+$/;
/** Windows ignores dots and spaces at the end of a name. */
const DOTS = os.hasShell ? /^\.\.?$/ : /^[. ]+$/;

const isFolder = (file: string): boolean => statOrNothing(file)?.isDirectory() === true;

async function forEachOperand(call: Call, work: (operand: string) => unknown): Promise<void> {
  if (call.operands.length === 0) throw refusal("a file name is missing");
  for (const operand of call.operands) await call.attempt(operand, () => work(operand));
}

/** The path of what is to be removed or moved. With a last slash, the system would follow a link. */
function entryOf(operand: string, { locate }: Call): string {
  if (DOTS.test(path().basename(operand))) throw refusal(". and .. are refused");
  const file = locate(operand).replace(LAST_SLASHES, "");
  const isRealFolder = fs().lstatSync(file).isDirectory();
  if (isRealFolder && isRoot(file)) throw refusal("a root is refused");
  if (!isRealFolder && isFolder(file) && LAST_SLASHES.test(operand)) {
    throw refusal("it is a link, so leave out the last slash");
  }
  if (!isRealFolder && LAST_SLASHES.test(operand)) throw coded("ENOTDIR", "it is not a folder");
  return file;
}

async function rm(call: Call): Promise<void> {
  const forces = call.flags.has("f");
  if (forces && call.operands.length === 0) return;
  await forEachOperand(call, async (operand) => {
    let file: string;
    try {
      file = entryOf(operand, call);
    } catch (error) {
      if (forces && /^(ENOENT|ENOTDIR)$/.test(codeOf(error) ?? "")) return;
      // Windows calls a name with a wildcard invalid, and a pattern that matches nothing leaves one.
      if (forces && !os.hasShell && /[*?]/.test(operand)) return;
      throw error;
    }
    if (!call.flags.has("r") && fs().lstatSync(file).isDirectory()) {
      throw refusal("it is a folder, and -r was not given");
    }
    await remove(file);
  });
}

function mkdir(call: Call): Promise<void> {
  const recursive = call.flags.has("p");
  return forEachOperand(call, (operand) => {
    const folder = call.locate(operand);
    if (!recursive || !isFolder(folder)) fs().mkdirSync(folder, { recursive });
  });
}

/** It throws for any other answer than "no such file". */
function exists(file: string): boolean {
  try {
    fs().statSync(file);
    return true;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return false;
    throw error;
  }
}

function touch(call: Call): Promise<void> {
  return forEachOperand(call, (operand) => {
    if (operand === "-") throw new Error("touch - needs the real program");
    if (operand === "" && call.flags.has("c")) return;
    const file = call.locate(operand);
    if (exists(file)) return fs().utimesSync(file, new Date(), new Date());
    if (call.flags.has("c")) return;
    if (LAST_SLASHES.test(operand)) throw refusal("there is no such folder");
    fs().closeSync(fs().openSync(file, "a"));
  });
}

/** For cp and mv, whose last operand is the new name, or a folder to put the others in. */
async function transfer(
  call: Call,
  sourceOf: (operand: string) => string,
  work: typeof copy,
): Promise<void> {
  const operands = call.operands.slice(0, -1);
  if (operands.length === 0) throw refusal("a source and a target are needed");
  const last = call.locate(call.operands.at(-1)!);
  const intoFolder = isFolder(last);
  if (!intoFolder && operands.length > 1) throw refusal(`${last} is not a folder`);
  const made = new Map<string, string>();
  await forEachOperand({ ...call, operands }, async (operand) => {
    const source = sourceOf(operand);
    if (!intoFolder && LAST_SLASHES.test(last) && !fs().lstatSync(source).isDirectory()) {
      throw refusal(`${last} is not a folder`);
    }
    const name = path().basename(operand).replace(/^\.\.$/, ".");
    const target = last.replace(LAST_SLASHES, "") + (intoFolder ? os.separator + name : "");
    if ((made.get(target) ?? source) !== source && !isFolder(target)) {
      throw refusal(`it would replace ${target}, which this command has just made`);
    }
    await work(source, target, call);
    made.set(target, source);
  });
}

/** Appending a file to itself would fill the disk. */
function feedsItself(input: End, output: End): boolean {
  const [from, to] = [input, output].map((end) =>
    end === "null" || isChannel(end) ? undefined : tryOrUndefined(() => fs().fstatSync(end.fd))
  );
  if (!from?.isFile() || from.size === 0) return false;
  return (["dev", "ino", "size", "mtimeMs"] as const).every((key) => from[key] === to?.[key]);
}

function cat(call: Call): Promise<void> {
  const [stdin, stdout] = call.ends;
  async function print(input: End): Promise<void> {
    if (feedsItself(input, stdout)) throw refusal("it is the output file too");
    for await (const chunk of chunksOf(input, call.stopped)) await write(stdout, chunk);
  }
  const operands = call.operands.length > 0 ? call.operands : ["-"];
  return forEachOperand({ ...call, operands }, async (operand) => {
    if (operand === "-") return await print(stdin);
    const fd = openPlainFile(call.locate(operand), "r");
    await print({ fd }).finally(() => fs().closeSync(fd));
  });
}

const FORCE = { "-f": "f", "--force": "f" };
const RECURSIVE = { "-r": "r", "-R": "r", "--recursive": "r" };

const COMMANDS: Record<string, FileCommand> = {
  rm: { flags: { ...FORCE, ...RECURSIVE }, run: rm },
  mkdir: { flags: { "-p": "p", "--parents": "p" }, run: mkdir },
  cp: {
    flags: { ...FORCE, ...RECURSIVE, "-p": "p", "-a": "rp" },
    run: (call) => transfer(call, call.locate, copy),
  },
  mv: { flags: FORCE, run: (call) => transfer(call, (operand) => entryOf(operand, call), move) },
  cat: { flags: {}, run: cat },
  touch: { flags: { "-c": "c", "--no-create": "c" }, run: touch },
};

/** As in GNU's programs, a flag may follow an operand. It throws for an unknown one. */
export function parseFileCommand([name, ...args]: string[]): Pick<Call, "flags" | "operands"> {
  const known = COMMANDS[name].flags;
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const isFlag = (arg: string, index: number): boolean => index < end && /^-./s.test(arg);
  const given = args.filter(isFlag)
    .flatMap((arg) => arg.startsWith("--") ? arg : [...arg.slice(1)].map((letter) => `-${letter}`));
  const unknown = given.find((flag) => !Object.hasOwn(known, flag));
  if (unknown) throw new Error(`${name} is not in PATH, and runwell's own has no ${unknown}`);
  return {
    flags: new Set(given.map((flag) => known[flag]).join("")),
    operands: args.filter((arg, index) => index !== end && !isFlag(arg, index)),
  };
}

/** Gives its status. An error with no code, such as a missing permission, ends the whole line. */
export async function runFileCommand(
  argv: string[],
  cwd: string,
  ends: Ends,
  isStopped: () => boolean,
): Promise<number> {
  let status = 0;
  const stopped = (): boolean => status === SIGPIPE_STATUS || isStopped();
  async function attempt(name: string, work: () => unknown): Promise<boolean> {
    if (stopped()) return false;
    try {
      await work();
      return true;
    } catch (error) {
      if (!codeOf(error) || isPermissionError(error)) throw error;
      const message = [argv[0], name, messageOf(error)].filter(Boolean).join(": ");
      if (codeOf(error) === "EPIPE") status = SIGPIPE_STATUS;
      else if (!stopped()) status = await complain(ends, message, 1);
      return false;
    }
  }
  function locate(operand: string): string {
    if (operand === "") throw coded("ENOENT", "the file name is empty");
    return pathFrom(cwd, operand);
  }
  const call = { ...parseFileCommand(argv), ends, stopped, attempt, locate };
  await attempt("", () => COMMANDS[argv[0]].run(call));
  return status;
}
