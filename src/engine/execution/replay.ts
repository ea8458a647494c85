// Gives each attempt of `retry` or `until` the same input, or refuses before the first.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Plan } from "../../command/plan.ts";
import { isWriter } from "../../options/check.ts";
import { mergeOptions } from "../../options/merge.ts";
import type { Options } from "../../options/options.ts";
import { toPath } from "../../options/value.ts";
import { fs } from "../../runtime/builtins.ts";
import { isTerminal } from "../../runtime/console.ts";
import { defaultAdapter } from "../../runtime/host.ts";
import { descriptorState } from "../../runtime/os/process_table.ts";
import { isReplayable } from "../stdio/input.ts";

/** Opening one of these shares a pipe with the script, and does not start it afresh. */
const OWN_DESCRIPTOR = /^\/dev\/stdin$|^\/(?:dev|proc\/self)\/fd\/(\d+)$/;

function refuseInput(by: string, why: string): never {
  throw new TypeError(
    `${by} needs an input that can be replayed: a string, bytes, a Blob or an array${why}. ` +
      "For a file, use stdin: { file }",
  );
}

/** Makes a function that puts a descriptor back, or names a file that stands for it. */
function rewinder(fd: number, by: string): () => { file: string } | undefined {
  const stats = isTerminal(fd) ? undefined : tryOrUndefined(() => fs().fstatSync(fd));
  // A terminal, or a device such as /dev/null, is not used up. A bad descriptor fails at the start.
  if (!stats || stats.isCharacterDevice()) return () => undefined;
  const seek = defaultAdapter().pipes?.seek;
  const offset = stats.isFile() ? seek?.(fd) ?? descriptorState(fd)?.offset : undefined;
  if (seek && offset !== undefined) {
    return () => {
      seek(fd, offset);
      return undefined;
    };
  }
  // The runtimes cannot seek a bare descriptor, but Linux opens the same file anew by this name.
  if (offset === 0) return () => ({ file: `/proc/self/fd/${fd}` });
  return refuseInput(by, `, but descriptor ${fd} cannot be rewound`);
}

function isReadOnly(fd: number): boolean {
  return defaultAdapter().pipes?.isReadOnly(fd) ?? descriptorState(fd)?.readOnly ?? false;
}

/** Makes a function that gives the options for a later attempt. */
function replayOf(options: Options, by: string): () => Options {
  const { stdin, fds = {} } = options;
  const named = typeof stdin === "object" && "file" in stdin &&
    OWN_DESCRIPTOR.exec(toPath(stdin.file));
  const namedFd = named ? Number(named[1] ?? 0) : undefined;
  if (namedFd !== undefined && !tryOrUndefined(() => fs().fstatSync(namedFd).isFile())) {
    rewinder(namedFd, by);
  }
  const fd = stdin === "inherit"
    ? 0
    : typeof stdin === "object" && "fd" in stdin
    ? stdin.fd
    : undefined;
  const first = fd === undefined ? undefined : rewinder(fd, by);
  const extras = Object.entries(fds).flatMap(([key, item]) =>
    !isWriter(item) && "fd" in item && isReadOnly(item.fd)
      ? [{ key, rewind: rewinder(item.fd, by) }]
      : []
  );
  return () => {
    const reopened = extras.map(({ key, rewind }) => [key, rewind()]).filter(([, file]) => file);
    return {
      stdin: first?.(),
      fds: reopened.length > 0 ? Object.fromEntries(reopened) : undefined,
    };
  };
}

/** Makes a function to call before each attempt, for that attempt's plan. */
export function replayable(plan: Plan, by: string): () => Plan {
  const extras = plan.stages.flatMap(({ options }) => Object.values(options.fds ?? {}));
  for (const { input } of [plan.options, ...extras] as Options[]) {
    if (input !== undefined && !isReplayable(input)) refuseInput(by, "");
  }
  const stream = plan.stages.find(({ transform }) => typeof transform === "object");
  if (stream) {
    throw new TypeError(
      `${by} cannot be used with the stage ${stream.text}: a stream serves one run only`,
    );
  }
  let replays: (() => Options)[] | undefined;
  return () => {
    if (!replays) {
      replays = plan.stages.map(({ options }) => replayOf(options, by));
      return plan;
    }
    const changes = replays.map((replay) => replay());
    const stages = plan.stages.map((stage, index) => ({
      ...stage,
      options: mergeOptions(stage.options, changes[index]),
    }));
    return { ...plan, stages, options: mergeOptions(plan.options, { stdin: changes[0].stdin }) };
  };
}
