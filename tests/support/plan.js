// The plan of a command, for unit tests. It comes from the source, and not from the package.
import { toForm } from "../../src/command/command.ts";
import { makePlan } from "../../src/command/plan.ts";

export const planOf = (command, options = {}) => makePlan(toForm(command), options);

/** The argv of each stage. */
export const argvsOf = (command, options) =>
  planOf(command, options).stages.map(({ argv }) => argv);
