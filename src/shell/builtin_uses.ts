// What the shell's builtins do with their arguments: assign them, or evaluate them.
import { ANY_VARIABLE, type Origin, PARAMETERS } from "./flow.ts";
import { refusePlace } from "./places.ts";

export interface Argument {
  /** `undefined` if it holds an expansion. */
  text: string | undefined;
  /** Its text up to the first expansion. */
  start: string;
  origins: Origin[];
  /** Whether it is an assignment such as `a=(1 2)`. */
  isArray?: boolean;
  /** Whether it is `<(...)`. */
  isProcess?: boolean;
  /** The first value that stands in it, and the first in what comes before any `=`. */
  hole: number | undefined;
  holeInName: number | undefined;
}

/** The ways in which a shell evaluates text. A `"line"` is a whole command that may be an `eval`. */
export type Evaluation = "arithmetic" | "name" | "expansion" | "code" | "line" | "kshArithmetic";

export interface Uses {
  assign(name: string, origins: Origin[]): void;
  evaluate(how: Evaluation, origins: Origin[]): void;
  /** Fixed text that the shell will parse and run. */
  run(code: string): void;
  /** Marks a variable as an array or an integer, for all its assignments. */
  declare(name: string, kind: "array" | "integer"): void;
  /** Calls `then` at the end, if text that matches can come from these origins. */
  whenReached(origins: Origin[], pattern: RegExp, then: () => void): void;
  /** Calls `then` at the end, if the variable is an array. */
  whenArray(name: string, then: () => void): void;
}

const NAME = /^[A-Za-z_]\w*/;
const originsIn = (args: Argument[]): Origin[] => args.flatMap((arg) => arg.origins);
const isFlag = (arg: Argument): boolean => /^[-+]/.test(arg.start);

/** bash evaluates the subscript in a variable's name, as in `a[$(date)]`. */
function useAsName(arg: Argument, uses: Uses): void {
  const [name] = arg.start.split("=", 1);
  if (arg.holeInName !== undefined && name.includes("[")) {
    refusePlace(arg.holeInName, "a variable's name");
  }
  if (name.includes("[") || (arg.text === undefined && name === arg.start)) {
    uses.evaluate("name", arg.origins);
  }
}

function assignTo(arg: Argument, origins: Origin[], uses: Uses): void {
  useAsName(arg, uses);
  if (arg.text === undefined) uses.evaluate("arithmetic", origins);
  else uses.assign(NAME.exec(arg.text)?.[0] ?? "", origins);
}

function declaration(args: Argument[], uses: Uses): void {
  const flags = args.filter(isFlag).map((arg) => arg.text ?? "aAin").join("");
  for (const arg of args.filter((each) => !isFlag(each))) {
    useAsName(arg, uses);
    if (arg.text === undefined && !arg.start.includes("=")) {
      // An expansion can give flags, or the name of an integer or an array.
      uses.evaluate("name", originsIn(args));
      uses.whenReached(
        originsIn(args),
        /(^|\s)-\w*[aA]|=\(/,
        () => uses.evaluate("expansion", originsIn(args)),
      );
      continue;
    }
    const name = NAME.exec(arg.start)?.[0] ?? "";
    uses.assign(name, arg.origins);
    if (/[aA]/.test(flags)) uses.declare(name, "array");
    if (flags.includes("i")) uses.declare(name, "integer");
    // A reference makes any two variables one.
    if (flags.includes("n")) {
      uses.evaluate("name", ["anywhere"]);
      uses.assign(ANY_VARIABLE, ["anywhere"]);
    }
    // For an array, these builtins parse a value such as `($(date))` again, even a quoted one.
    if (!arg.isArray) {
      uses.whenArray(
        name,
        () =>
          uses.whenReached(arg.origins, /^\(|=\(/, () => uses.evaluate("expansion", arg.origins)),
      );
    }
  }
}

function code(name: string, args: Argument[], uses: Uses): void {
  const hole = args.find((arg) => arg.hole !== undefined)?.hole;
  if (hole !== undefined) refusePlace(hole, `the code given to ${name}`);
  if (name === "let") return uses.evaluate("arithmetic", originsIn(args));
  if (args.some((arg) => arg.text === undefined)) return uses.evaluate("code", originsIn(args));
  const texts = args.map((arg) => arg.text!);
  if (name === "eval") return uses.run(texts.join(" "));
  for (const text of texts) uses.run(name === "alias" ? text.slice(text.indexOf("=") + 1) : text);
  // An alias gives its builtin whatever follows the alias's name.
  if (name === "alias" && texts.some((text) => NAMES_A_BUILTIN.test(text))) {
    uses.evaluate("code", ["anywhere"]);
  }
}

/** The operand of a flag such as `-v`, which may be glued to it. Any expansion could be that flag. */
function useAfterFlag(
  flag: string,
  args: Argument[],
  uses: Uses,
  use: (arg: Argument) => void,
): void {
  const pattern = new RegExp(`^-[a-zA-Z]*?${flag}`);
  args.forEach((arg, index) => {
    const found = pattern.exec(arg.start)?.[0];
    if (found !== undefined && found === arg.text) {
      if (args[index + 1]) use(args[index + 1]);
      return;
    }
    if (found !== undefined) {
      return use({
        ...arg,
        start: arg.start.slice(found.length),
        text: arg.text?.slice(found.length),
      });
    }
    if (arg.text !== undefined || !/^-?$/.test(arg.start)) return;
    uses.whenReached(
      arg.origins,
      new RegExp(`(^|\\s)-${flag}`),
      () => uses.evaluate("name", originsIn(args.slice(index))),
    );
  });
}

function printf(args: Argument[], uses: Uses): void {
  const [first] = args;
  if (!first) return;
  const assigns = first.start.startsWith("-v");
  if (assigns || first.text === undefined) {
    useAfterFlag(
      "v",
      args.slice(0, assigns ? 2 : 1),
      uses,
      (arg) => assignTo(arg, ["anywhere"], uses),
    );
  }
  if (first.text === undefined) {
    uses.whenReached(first.origins, /(^|\s)-v/, () => uses.evaluate("name", originsIn(args)));
  }
  if (
    /%[^a-zA-Z%]*[^sbcq]/.test(
      first.text?.replaceAll("%%", "").replace(/%[^a-zA-Z]*[sbcq]/g, "") ?? "%d",
    )
  ) uses.evaluate("kshArithmetic", originsIn(args));
}

function test(args: Argument[], uses: Uses): void {
  useAfterFlag("[vR]$", args, uses, (arg) => useAsName(arg, uses));
  for (const arg of args) {
    if (arg.text === undefined) {
      uses.whenReached(
        arg.origins,
        /(^|\s)-[vR](\s|$)/,
        () => uses.evaluate("name", originsIn(args)),
      );
    }
  }
  if (args.some((arg) => /^-(eq|ne|lt|le|gt|ge|t)$/.test(arg.start))) {
    uses.evaluate("kshArithmetic", originsIn(args));
  }
}

/** `takeOperand` has the letters of the flags whose operand is no variable's name. */
function reader(takeOperand: string): (args: Argument[], uses: Uses) => void {
  return (args, uses) => {
    useAfterFlag("a", args, uses, (arg) => assignTo(arg, ["anywhere"], uses));
    useAfterFlag("C", args, uses, (arg) => code("mapfile -C", [arg], uses));
    if (args.some((arg) => /^-\w*C/.test(arg.start))) uses.evaluate("code", ["anywhere"]);
    const operandNext = new RegExp(`^-[a-zA-Z]*[${takeOperand}]$`);
    args.forEach((arg, index) => {
      if (!isFlag(arg) && !operandNext.test(args[index - 1]?.text ?? "")) {
        assignTo(arg, ["anywhere"], uses);
      }
    });
  };
}

const number = (args: Argument[], uses: Uses): void =>
  uses.evaluate("kshArithmetic", originsIn(args));
const evaluator = (name: string) => (args: Argument[], uses: Uses): void => code(name, args, uses);

export const BUILTIN_USES: Record<string, (args: Argument[], uses: Uses) => void> = {
  ...Object.fromEntries(
    ["eval", "trap", "alias", "let", "compgen", "complete", "bind", "fc", "enable"].map((
      name,
    ) => [name, evaluator(name)]),
  ),
  ...Object.fromEntries(
    ["declare", "typeset", "local", "export", "readonly"].map((name) => [name, declaration]),
  ),
  ...Object.fromEntries(
    ["exit", "return", "shift", "break", "continue", "ulimit"].map((name) => [name, number]),
  ),
  printf,
  test,
  "[": test,
  read: reader("dinNptu"),
  mapfile: reader("dnOsuCc"),
  readarray: reader("dnOsuCc"),
  unset: (args, uses) => args.forEach((arg) => useAsName(arg, uses)),
  getopts: ([, name], uses) => name && assignTo(name, ["anywhere"], uses),
  wait: (args, uses) => useAfterFlag("p", args, uses, (arg) => useAsName(arg, uses)),
  set: (args, uses) => uses.assign(PARAMETERS, originsIn(args)),
};

/** These run the command that their other arguments make. */
export const PREFIXES: ReadonlySet<string> = new Set(["command", "builtin", "jobs"]);

/** Matches text that has a word which names a builtin that evaluates something. */
export const NAMES_A_BUILTIN: RegExp =
  /(^|[\s=])(eval|trap|alias|let|compgen|complete|bind|fc|enable|command|builtin|jobs|source|\.)(\s|$)/;
