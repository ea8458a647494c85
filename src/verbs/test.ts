import { withCallSite } from "../base/call_site.ts";
import { type Form, toForm } from "../command/command.ts";
import { throwIfAborted } from "../engine/execution/admission.ts";
import { attempts } from "../engine/execution/attempts.ts";
import { causeError } from "../engine/execution/failure.ts";
import { cwdFault } from "../engine/program/diagnose.ts";
import { absoluteCwd } from "../engine/program/environment.ts";
import { spawnCause } from "../engine/stop/cause.ts";
import { toWord } from "../options/value.ts";
import { type Line, lineOf, plainArgvs } from "../shell/line.ts";
import { HOLE, templateOf } from "../shell/template.ts";
import { hasNode, parseScript } from "../shell/tree.ts";
import { evaluate } from "../test_expr/evaluate.ts";
import { parse } from "../test_expr/parse.ts";
import { harmlessLines } from "../text/escapes.ts";
import { Masker, maskKnown } from "../text/masker.ts";
import { callOf, type Context, forQuestion, optionsFor, planOf } from "./context.ts";

/** Whether a line is one command with no redirection. */
function isSimple(line: Line): boolean {
  const { tree: { commands }, error } = parseScript(line.text);
  const [{ command, background, end }] = commands;
  return !error && commands.length === 1 && !background && command.end === end &&
    command.type === "Command" && command.redirects.length === 0;
}

/** Whether expanding its words could run a command. */
function runsCommands(line: Line): boolean {
  return /\$\\\n|@P/.test(line.text) ||
    hasNode(line.parsed().tree, (node) => /CommandExpansion|ProcessSubstitution/.test(node.type));
}

/** The expression as a command of `test`, and its words if they need no expansion. */
function testForm(expression: unknown): { form: Form; words?: string[] | undefined; line?: Line } {
  const given = toForm(expression);
  if ("argv" in given) {
    const argv = [toWord("test", "test"), ...given.argv];
    return { form: { argv }, words: argv.map((word) => word.text) };
  }
  if (!("template" in given)) throw new TypeError("test takes a string, an array or sh`...`");
  const [first, ...rest] = given.template.parts;
  const template = templateOf([`test ${(first as string).trimStart()}`, ...rest]);
  const line = lineOf(template);
  if (line.plain ? line.plain.length === 1 : isSimple(line)) {
    return { form: { template }, words: plainArgvs(line)?.[0], line };
  }
  const shown = maskKnown(line.text.slice("test ".length).replaceAll(HOLE, "…"));
  throw new SyntaxError(
    `Malformed test expression \`${shown}\`: a shell would read ( ) < > ; & and | as its own, or a ` +
      "quote is not closed. Quote them, or pass an array",
  );
}

export async function test(
  context: Context,
  expression: unknown,
  given: unknown,
): Promise<boolean> {
  const { form, words, line } = testForm(expression);
  const options = forQuestion(optionsFor(context, given));
  const elsewhere = (options.user ?? options.group ?? options.via) !== undefined;
  // Expanding a variable or a glob changes nothing, so even a dry run can know the answer.
  const harmless = !elsewhere && (words !== undefined || !runsCommands(line!));
  const plan = planOf(context, form, options);
  if (harmless) plan.options = { ...plan.options, dryRun: false };
  const call = callOf(plan, { ...context, queue: undefined });
  const masker = new Masker(plan.secrets);
  const malformed = (why: string): Error => {
    const message = `Malformed test expression \`${plan.text.slice(5)}\`: ${why}`;
    return withCallSite(new SyntaxError(masker.mask(message)), context.callSite);
  };
  throwIfAborted(call);
  let parsed;
  try {
    parsed = words && parse(words.slice(1));
  } catch (error) {
    throw error instanceof SyntaxError ? malformed(error.message) : error;
  }
  if (parsed && !elsewhere) {
    const cwd = absoluteCwd(plan);
    const fault = cwdFault(cwd);
    if (!fault) return evaluate(parsed, cwd);
    throw causeError(call, spawnCause(fault));
  }
  const { result, error, cause } = await attempts(call);
  if (!cause && result.exitCode === 2) {
    throw malformed(harmlessLines(masker.mask(result.stderr)).trim());
  }
  if (error && (cause || result.exitCode !== 1)) throw error;
  return result.success;
}
