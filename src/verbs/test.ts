import { withCallSite } from "../base/call_site.ts";
import { messageOf } from "../base/describe.ts";
import { toForm } from "../command/command.ts";
import { makePlan } from "../command/plan.ts";
import { attempts, throwIfAborted } from "../execution/attempts.ts";
import { causeError } from "../execution/failure.ts";
import { toWord, type Word } from "../options/value.ts";
import { cwdFault } from "../program/diagnose.ts";
import { absoluteCwd } from "../program/environment.ts";
import { guardedLine } from "../shell/guards.ts";
import { type Line, plainStages } from "../shell/line.ts";
import { display } from "../shell/render.ts";
import { spawnCause } from "../stop/cause.ts";
import { evaluate } from "../test_expr/evaluate.ts";
import { parse } from "../test_expr/parse.ts";
import { harmlessLines } from "../text/escapes.ts";
import { maskerFor } from "../text/masker.ts";
import { type Context, forQuestion, optionsFor } from "./context.ts";

/** The expression as a command of `test`. */
function testForm(expression: unknown): { argv: Word[] } | { line: Line } {
  const form = toForm(expression);
  if ("argv" in form) return { argv: [toWord("test", "test"), ...form.argv] };
  if (!("line" in form)) throw new TypeError("test takes a string, an array or sh`...`");
  const line = guardedLine(`test ${form.line.text.trimStart()}`, form.line.fillings);
  if (!line.compound) return { line };
  throw new SyntaxError(
    `Malformed test expression \`${display(form.line)}\`: a shell would read ( ) < > ; & and | ` +
      "as its own. Quote them, or pass an array",
  );
}

export async function test(
  context: Context,
  expression: unknown,
  given: unknown,
): Promise<boolean> {
  const form = testForm(expression);
  const options = forQuestion(optionsFor(context, given));
  const words = "argv" in form ? form.argv.map((word) => word.text) : plainStages(form.line)?.[0];
  const elsewhere = (options.user ?? options.group ?? options.via) !== undefined;
  // Expanding a variable or a glob changes nothing, so even a dry run can know the answer.
  const harmless = !elsewhere && !("line" in form && /\$\(|`/.test(form.line.text));
  const plan = makePlan(form, { ...options, dryRun: options.dryRun && !harmless });
  const call = { plan, queue: undefined, callSite: context.callSite };
  const masker = maskerFor(plan.secrets);
  const malformed = (why: string): Error => {
    const message = `Malformed test expression \`${plan.text.slice(5)}\`: ${why}`;
    return withCallSite(new SyntaxError(masker.mask(message)), context.callSite);
  };
  throwIfAborted(call);
  let parsed;
  try {
    parsed = words && parse(words.slice(1));
  } catch (error) {
    throw malformed(messageOf(error));
  }
  if (parsed && !elsewhere) {
    const cwd = absoluteCwd(plan);
    const fault = cwdFault(cwd);
    if (!fault) return evaluate(parsed, cwd);
    throw causeError(plan, masker, spawnCause(fault));
  }
  const { result, error, cause } = await attempts(call);
  if (!cause && result.exitCode === 2) {
    throw malformed(harmlessLines(masker.mask(result.stderr)).trim());
  }
  if (error && (cause || result.exitCode !== 1)) throw error;
  return result.success;
}
