/**
 * Tools for testing interactive programs in this process, and scripts without real commands.
 *
 * ```ts
 * import { createRunner } from "@runwell/runwell";
 * import { fake } from "@runwell/runwell/testing";
 *
 * const adapter = fake().on("git rev-parse HEAD", { stdout: "abc123\n" });
 * const head = await createRunner({ adapter }).$`git rev-parse HEAD`.text();
 * ```
 *
 * @module
 */
export { fake } from "./fake.ts";
export { screen } from "./screen.ts";
export { testApp } from "./test_app.ts";

export type { Fake, FakeCall, FakeMatch } from "./fake.ts";
export type { FakeReply } from "./simulate.ts";
export type { TerminalScreen } from "./screen.ts";
export type { AppStreams, TestApp } from "./test_app.ts";
