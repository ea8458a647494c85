// The builtins of a line that runs with no shell. Each does what that of bash 5.2 does.
import { encode } from "../../base/bytes.ts";
import { fs, path } from "../../runtime/builtins.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { mayAccess } from "../../runtime/os/access.ts";
import { quoteArgv } from "../../shell/quote.ts";
import { UNSURE_TEST } from "../../shell/subset.ts";
import { evaluate } from "../../test_expr/evaluate.ts";
import { parse } from "../../test_expr/parse.ts";
import { cwdFault } from "../program/diagnose.ts";
import { assign, type Exit, inodeOf, type State, valueOf } from "./state.ts";

export interface Reply {
  status: number;
  stdout?: Uint8Array;
  /** For stderr. */
  complaint?: string;
}

function echo(args: string[]): Reply {
  const first = args.findIndex((arg) => !/^-[neE]+$/.test(arg)) >>> 0;
  const [flags, text] = [args.slice(0, first).join(""), args.slice(first).join(" ")];
  if (flags.includes("e") && text.includes("\\")) throw new Error("echo -e needs a shell");
  return { status: 0, stdout: encode(flags.includes("n") ? text : `${text}\n`) };
}

function cd([given, ...more]: string[], state: State): Reply {
  if (given?.startsWith("-")) throw new Error(`cd ${given} needs a shell`);
  if (valueOf(state, "CDPATH") && !/^(\.{0,2}\/|\.{1,2}$)/.test(given ?? "/")) {
    throw new Error("cd with CDPATH set needs a shell");
  }
  if (more.length > 0) return { status: 1, complaint: "cd: too many arguments" };
  const target = given ?? valueOf(state, "HOME");
  if (target === undefined) return { status: 1, complaint: "cd: HOME is not set" };
  const before = valueOf(state, "PWD")!;
  // `..` is taken from the path as it was typed, and not from where a link leads.
  const logical = path().resolve(before, target);
  // bash checks the folder before each `..`, and otherwise takes the path as the system would.
  const typed = pathFrom(before, target || ".");
  if (/\.\./.test(target) && Boolean(cwdFault(typed)) !== Boolean(cwdFault(logical))) {
    throw new Error(`cd ${target} needs a shell`);
  }
  if (cwdFault(logical) || !mayAccess(logical, "x")) {
    return { status: 1, complaint: `cd: can't cd to ${target}` };
  }
  state.cwd = fs().realpathSync(logical);
  state.inode = inodeOf(state.cwd);
  state.variables.set("OLDPWD", before).set(
    "PWD",
    /^\/\/(?!\/)/.test(target) ? `/${logical}` : logical,
  );
  state.exported.add("OLDPWD");
  return { status: 0 };
}

function exportAll(args: string[], state: State): Reply {
  for (const arg of args) {
    const [name] = arg.split("=", 1);
    if (name !== arg) assign(state, name, arg.slice(name.length + 1));
    state.exported.add(name);
  }
  return { status: 0 };
}

function exit(args: string[], state: State): never {
  const [given = String(state.status)] = args;
  if (args.length > 1 || /^\s*-|\d{15}/.test(given)) {
    throw new Error(`exit ${quoteArgv(args)} needs a shell`);
  }
  if (/^[ \t\n]*\+?\d+[ \t]*$/.test(given)) throw { exit: Number(given) % 256 } satisfies Exit;
  throw { exit: 2, message: `exit: ${given} is no number` } satisfies Exit;
}

/** It knows -e, -u and -o with a name, and the same with a plus. */
function set(args: string[], state: State): Reply {
  for (const [index, arg] of args.entries()) {
    if (!/^[-+]/.test(arg)) continue;
    for (const letter of arg.slice(1)) {
      const name = { e: "errexit", u: "nounset", o: args[index + 1] }[letter];
      if (name) state.options = { ...state.options, [name]: arg[0] === "-" };
    }
  }
  return { status: 0 };
}

function test(args: string[], state: State): Reply {
  const unsure = args.length > 4 ||
    args.some((arg, index) =>
      UNSURE_TEST.test(arg) || /^[-+]?\d{19}/.test(arg) ||
      (args.length > 1 && /^(-[ao]|[()])$/.test(arg) && (args.length > 3 || index !== 1))
    );
  if (unsure) throw new Error(`test ${quoteArgv(args)} needs a shell`);
  try {
    return { status: evaluate(parse(args), state.cwd) ? 0 : 1 };
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    return { status: 2, complaint: `test: ${error.message}` };
  }
}

type Builtin = (args: string[], state: State) => Reply;

export const INTERPRETED: Record<string, Builtin> = {
  ":": () => ({ status: 0 }),
  true: () => ({ status: 0 }),
  false: () => ({ status: 1 }),
  pwd: (_, state) => ({ status: 0, stdout: encode(`${valueOf(state, "PWD")}\n`) }),
  "[": (args, state) =>
    args.at(-1) === "]" ? test(args.slice(0, -1), state) : { status: 2, complaint: "[: missing ]" },
  export: exportAll,
  echo,
  cd,
  exit,
  set,
  test,
};
