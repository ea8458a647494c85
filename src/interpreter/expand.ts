// Expands a word: its variables and `$(...)`, then splitting at blanks, then patterns.
import { os } from "../runtime/os/rules.ts";
import type { Fragment, Pipeline, Variable } from "../shell/subset.ts";
import { glob, withoutMatch } from "./glob.ts";
import { assign, type Exit, type State, valueOf } from "./state.ts";

export interface Scope {
  state: State;
  /** Runs the commands of a `$(...)`, and gives what they printed. */
  substitute(pipelines: Pipeline[]): Promise<string>;
}

/** A part of an expanded word. Unless it is quoted it can match files, and is split if `expanded`. */
interface Part {
  text: string;
  quoted: boolean;
  expanded: boolean;
}

const joined = (parts: Part[]): string => parts.map(({ text }) => text).join("");
const asPattern = ({ text, quoted }: Part): string =>
  quoted ? text.replace(/[\\*?[\]!^:.=-]/g, "\\$&") : text;

function fail(message: string): never {
  throw { exit: 2, message } satisfies Exit;
}

/** Gives text, or the parts of the operand that stands in for the variable. */
async function expandVariable(fragment: Variable, scope: Scope): Promise<string | Part[]> {
  const { variable, operator = "", operand = [] } = fragment;
  const { state } = scope;
  if (variable === "~") return valueOf(state, "HOME") ?? "~";
  const value = valueOf(state, variable) ?? (variable === "PATH" ? os.defaultPath : undefined);
  const isSet = operator[0] === ":" ? Boolean(value) : value !== undefined;
  const action = operator.replace(":", "");
  if (action === "+") return isSet ? await partsOf(operand, scope) : "";
  if (!isSet && action === "-") return await partsOf(operand, scope);
  if (!isSet && (action === "=" || action === "?")) {
    const text = await expandWhole(operand, scope);
    if (action === "?") fail(`${variable}: ${text || "parameter not set or null"}`);
    assign(state, variable, text);
    return text;
  }
  if (!isSet && state.options.nounset) fail(`${variable}: parameter not set`);
  const text = value ?? "";
  if (/^[#%]/.test(action)) {
    return withoutMatch(text, (await partsOf(operand, scope)).map(asPattern).join(""), action);
  }
  if (action !== "length") return text;
  // dash counts bytes, and bash characters.
  if (/\P{ASCII}/u.test(text)) throw new Error(`the length of $${variable} needs a shell`);
  return String(text.length);
}

async function partsOf(word: Fragment[], scope: Scope): Promise<Part[]> {
  const parts: Part[] = [];
  for (const fragment of word) {
    const { quoted } = fragment;
    const result = "text" in fragment
      ? fragment.text
      : "pipelines" in fragment
      ? await scope.substitute(fragment.pipelines)
      : await expandVariable(fragment, scope);
    if (typeof result === "string") {
      parts.push({ text: result, quoted, expanded: !("text" in fragment) });
    } else if (quoted) parts.push({ text: joined(result), quoted, expanded: true });
    else parts.push(...result.map((part) => ({ ...part, expanded: true })));
  }
  return parts;
}

/** For an assignment or a file to redirect to, which are neither split nor matched. */
export async function expandWhole(word: Fragment[], scope: Scope): Promise<string> {
  return joined(await partsOf(word, scope));
}

/** Splits what unquoted expansions give at blanks, and then matches each field against files. */
export async function expandFields(word: Fragment[], scope: Scope): Promise<string[]> {
  const parts = await partsOf(word, scope);
  const fields: Part[][] = [[]];
  for (const part of parts) {
    if (part.quoted || !part.expanded) {
      if (part.quoted || part.text !== "") fields.at(-1)!.push(part);
      continue;
    }
    if (part.text.includes("\\") && /[*?[]/.test(joined(parts))) {
      throw new Error("an expansion holds a backslash beside a pattern, which needs a shell");
    }
    for (const text of part.text.match(/[ \t\n]+|[^ \t\n]+/g) ?? []) {
      if (/^[ \t\n]/.test(text)) fields.push([]);
      else fields.at(-1)!.push({ ...part, text });
    }
  }
  return fields.filter((field) => field.length > 0).flatMap((field) => {
    const pattern = field.map(asPattern).join("");
    const found = /[*?[]/.test(pattern) ? glob(pattern, scope.state.cwd) : [];
    return found.length > 0 ? found : joined(field);
  });
}
