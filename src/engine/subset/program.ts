// The launcher for a line that runs with no shell. To the rest of a run it looks like one child.
import { deferred, ignore, never } from "../../base/async.ts";
import { coded, codeOf, messageOf } from "../../base/describe.ts";
import { toForm } from "../../command/command.ts";
import { makePlan, type Plan, type Stage } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import type { Printer } from "../../options/printer.ts";
import { type CommandError, SpawnError } from "../../result/errors.ts";
import type { Result } from "../../result/result.ts";
import type { Adapter, Child, SpawnRequest, Status } from "../../runtime/adapter.ts";
import { fs } from "../../runtime/builtins.ts";
import { type Channel, channel } from "../../runtime/channel.ts";
import { openNamelessFile } from "../../runtime/files.ts";
import { runtime } from "../../runtime/host.ts";
import { endsProcess } from "../../runtime/os/signals.ts";
import { isShortage } from "../../runtime/shortage.ts";
import { cwdFault } from "../program/diagnose.ts";
import { type Program, requestOf, withoutLookup } from "../program/program.ts";
import type { Files } from "../stdio/files.ts";
import { fdWriter } from "../stdio/writers.ts";
import type { Cause } from "../stop/cause.ts";
import { stopSettings } from "../stop/escalate.ts";
import { scriptIsDying } from "../stop/guard.ts";
import type { End, Ends } from "./ends.ts";
import { runScript, type Surroundings } from "./machine.ts";

/** One program of the line. */
interface Running {
  concluded: Promise<{ result: Result; error: CommandError | undefined; cause: Cause | undefined }>;
  kill(signal: string): void;
  stop(): Promise<unknown>;
}

export interface Host {
  adapter: Adapter;
  warn(message: string): void;
  /** Whether all of the run's input is there already. */
  wholeInput: boolean;
  start(plan: Plan): Running;
}

/** Commands share a file's offset as they would a pipe, so what one leaves unread is the next one's. */
async function spooled(input: Channel): Promise<number> {
  const { reading, writing } = openNamelessFile();
  try {
    for await (const chunk of input.chunks()) await fdWriter({ fd: writing }).write(chunk);
    return reading;
  } catch (error) {
    fs().closeSync(reading);
    throw error;
  } finally {
    fs().closeSync(writing);
  }
}

function planFor(argv: string[], own: Options, { options, caller }: Stage, host: Host): Plan {
  const { clearEnv, killSignal, killGrace, processGroup } = options;
  const printer: Printer = { warn: (_, message) => host.warn(message) };
  const plan = makePlan(toForm(argv), {
    ...own,
    clearEnv,
    killSignal,
    killGrace,
    processGroup,
    printer,
  });
  return { ...plan, caller, stages: [{ ...plan.stages[0], caller }] };
}

function startLine(
  stage: Stage,
  { stdio }: SpawnRequest,
  merged: boolean,
  host: Host,
  failed: (error: unknown) => void,
): Child {
  const { pipes } = host.adapter;
  const closers: (() => void)[] = [];
  const channels = stdio.map((entry) => entry === "pipe" ? channel() : undefined);
  const ends = stdio.map((entry, fd): End => {
    if (typeof entry !== "number") return channels[merged && fd === 2 ? 1 : fd] ?? "null";
    if (!pipes || entry <= 2) return { fd: entry };
    // The run closes its own copy of a pipe's end as soon as the spawn has returned.
    const copy = pipes.duplicate(entry);
    closers.push(() => pipes.close(copy));
    return { fd: copy };
  }) as Ends;
  const started = new Set<Running>();
  const files = new Set<Files>();
  const abandoned = deferred();
  let endedBy: string | undefined;

  const halt = (signal: string): void => {
    endedBy ??= signal;
    for (const each of files) each.close();
  };
  const stop = async (): Promise<void> => {
    halt(stopSettings(stage.options).signal);
    // A script that is dying of a signal leaves `stop()` pending for good.
    await Promise.all(
      [...started].map((each) =>
        Promise.race([each.stop(), scriptIsDying() ? each.concluded : never()])
      ),
    );
    abandoned.resolve();
  };
  const around: Surroundings = {
    stage,
    adapter: host.adapter,
    files,
    stopped: () => endedBy !== undefined || scriptIsDying(),
    async run(argv, options) {
      const running = host.start(planFor(argv, options, stage, host));
      started.add(running);
      const { result, error, cause } = await running.concluded;
      if (!cause || cause.kind === "requested" || cause.kind === "abort") return result;
      if (cause.kind === "stream" && codeOf(cause.cause) === "EPIPE") {
        return { exitCode: null, signal: "SIGPIPE" };
      }
      // A shell has a status for a program that is missing, but none for these.
      const givesUp = isShortage(cause) ||
        /--allow-|\(cwd\)/.test(cause.what);
      if (error instanceof SpawnError && !givesUp) return error;
      failed(coded(cause.code ?? "EIO", cause.what.replace(/^could not start: /, "")));
      stop();
      return result;
    },
  };

  async function runAll(): Promise<number> {
    const { script } = stage.shell!;
    const readers = [...script!.commands.values()].filter(({ readsInput }) => readsInput);
    const mayUseDisk = runtime.permits("read") && runtime.permits("write");
    if (channels[0] && host.wholeInput && readers.length > 1 && mayUseDisk) {
      const fd = await spooled(channels[0]);
      closers.push(() => fs().closeSync(fd));
      ends[0] = { fd };
    }
    return await runScript(ends, around);
  }

  const giveUp = (error: unknown): number => {
    if (!endedBy) failed(error);
    return 126;
  };
  const finished = runAll().catch(giveUp).finally(() => {
    for (const close of closers) close();
  });
  const exited = Promise.race([finished, abandoned.promise]).then((exitCode): Status => {
    channels.forEach((each, fd) => fd === 0 ? each?.close() : each?.end());
    return endedBy
      ? { exitCode: null, signal: endedBy }
      : { exitCode: exitCode ?? 126, signal: null };
  });
  return {
    pid: undefined,
    exited,
    stdin: channels[0] && { write: channels[0].write, close: channels[0].end },
    outputs: channels,
    stop,
    keepScriptAlive: ignore,
    kill(signal): void {
      if (endsProcess(signal)) halt(signal);
      for (const each of started) each.kill(signal);
    },
  };
}

export function interpreted(stage: Stage, host: Host): Program {
  const request = requestOf(stage, undefined);
  const fault = cwdFault(request.cwd);
  if (fault) throw fault;
  let failure: Error | undefined;
  const failed = (error: unknown): void => {
    failure ??= coded(codeOf(error) ?? "ENOTSUP", messageOf(error));
  };
  return {
    ...withoutLookup(stage, request),
    interpret: (spawning, merged) => startLine(stage, spawning, merged, host, failed),
    refusal: () => failure,
  };
}
