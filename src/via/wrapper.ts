// The launcher for a function `via`, which wraps the command's argv in another.
import { refuse } from "../base/checks.ts";
import type { Stage } from "../command/plan.ts";
import { toWord } from "../options/value.ts";
import { type Launch, type Program, wrapperProgram } from "../program/program.ts";
import { quoteWord } from "../shell/quote.ts";
import {
  type ExitWith,
  needsShell,
  secretsPreamble,
  secretsReader,
  stageCode,
} from "./stage_code.ts";

export function throughWrapper(stage: Stage, launch: Launch): Program {
  const secrets: string[] = [];
  const complain: ExitWith = (fault) =>
    `{ echo ${quoteWord(`runwell: cannot start (${fault}): ${stage.text}`)} >&2; exit 127; }`;
  const code = needsShell(stage) ? stageCode(stage, secrets, complain) : undefined;
  const via = stage.options.via as (argv: string[]) => unknown;
  const given = via(code ? ["sh", "-c", secretsReader(secrets) + code] : [...stage.argv]);
  if (!Array.isArray(given) || given.length === 0) refuse("What via returns", "an argv", given);
  const argv = given.map((item, index) => toWord(item, `Item ${index} from via`).text);
  return {
    ...wrapperProgram([stage], argv, launch),
    preamble: secretsPreamble(secrets, stage, launch),
  };
}
