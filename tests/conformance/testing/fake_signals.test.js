import assert from "node:assert/strict";
import { fake } from "runwell/testing";
import { it, quiet } from "../../support/harness.js";

const options = () => ({ adapter: fake().on("sleep 20", { delay: Infinity }) });

it("lets a faked command outlive the signals that a real one does", async () => {
  for (const where of [{}, options()]) {
    const proc = await quiet.start("sleep 20", where);
    for (const signal of ["SIGWINCH", "SIGCHLD", "SIGURG", "SIGSTOP", "SIGCONT"]) proc.kill(signal);
    proc.kill("SIGUSR1");
    assert.equal((await proc.exited).signal, "SIGUSR1");
  }
});

it("goes on to SIGKILL for a faked command that outlives killSignal", async () => {
  const stop = { timeout: 10, killSignal: "SIGWINCH", killGrace: 10 };
  for (const where of [{}, options()]) {
    assert.equal((await quiet.tryRun("sleep 20", { ...where, ...stop })).signal, "SIGKILL");
  }
});
