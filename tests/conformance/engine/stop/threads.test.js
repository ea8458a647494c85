import {
  becomeGone,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  writeFile,
} from "../../../support/harness.js";

/** It prints its pid once its first thread has ended, and its pipes are closed. */
const LEADERLESS = `
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>
static pthread_t first;
static void *linger(void *unused) {
  pthread_join(first, NULL);
  printf("%d up\\n", gettid());
  fclose(stdout);
  fclose(stderr);
  sleep(60);
  return unused;
}
int main(void) {
  pthread_t second;
  first = pthread_self();
  pthread_create(&second, NULL, linger, NULL);
  pthread_exit(NULL);
}`;

it(
  "stops an orphan whose first thread has ended, also after the script was killed",
  needs.proc,
  needs.program("gcc"),
  async (cwd) => {
    writeFile(`${cwd}/main.c`, LEADERLESS);
    await quiet.run("gcc -D_GNU_SOURCE -pthread -o leaderless main.c", { cwd });
    const { match } = await quiet.wait("(./leaderless &); sleep 60", "up", { cwd });
    await becomeGone(pidsIn(match.before));

    const script = await quiet.start(
      program(cwd, `await run("(./leaderless &); sleep 60", { printer: "quiet" });`),
      { cwd },
    );
    const { before } = await script.expect(" up");
    script.kill("SIGKILL");
    await script.exited;
    await becomeGone(pidsIn(before));
  },
);
