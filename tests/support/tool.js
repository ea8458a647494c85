import { fixture } from "./harness.js";

/** The argv of a job of tests/fixtures/tool.cjs. Every row of the matrix has a Node on its PATH. */
export const tool = (...args) => ["node", fixture("tool.cjs"), ...args];
