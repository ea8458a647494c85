// The `github` printer: groups, annotations and masks for GitHub Actions.
import { ignore } from "../base/async.ts";
import { shorten } from "../base/describe.ts";
import { cached } from "../base/lazily.ts";
import type { Cancel } from "../base/timers.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { lastWords } from "../result/last_words.ts";
import { STREAMS } from "../result/output/capture.ts";
import { type Result, RunResult } from "../result/result.ts";
import {
  isUnderActions,
  noteLogForActions,
  withoutWorkflowCommands,
  workflowCommand,
} from "../runtime/workflow_commands.ts";
import { colorReset, harmlessLines, withoutEscapes, withVisibleControls } from "../text/escapes.ts";
import { watchSecrets } from "../text/known_secrets.ts";
import { spellings } from "../text/spellings.ts";
import { BinaryFilter } from "./shared/binary.ts";
import { byLine } from "./shared/by_line.ts";
import { painter, type Screen, screenFor } from "./shared/screen.ts";
import { type Section, stepLogOn } from "./shared/step_log.ts";
import {
  ending,
  finishLine,
  noPaint,
  prefixOf,
  scriptLines,
  settingOf,
  startLines,
} from "./shared/wording.ts";

/** How a verb uses a run. */
export interface RunRole {
  /** Whether it is `start`ed, and so runs beside the script. */
  isDriven?: boolean | undefined;
  /** Whether another attempt may follow a failure. `Reporter.giveUp` is called if none does. */
  mayRepeat?: boolean | undefined;
}

/** What the reporter tells a built-in printer beyond the public events. */
export interface OwnPrinter extends Printer {
  /** The script is exiting, and `exit` follows for a command that this cuts off. */
  cutOff?(): void;
  giveUp?(): void;
}

const LONGEST_TITLE = 200;

interface Masks {
  registered: Set<string>;
  stopWatching?: Cancel | undefined;
}

const masksByScreen = new WeakMap<Screen, Masks>();

/** Tells the runner of each secret. That line holds the secret, so it is only for a real runner. */
function registerSecrets(screen: Screen): void {
  if (!isUnderActions()) return;
  const masks = cached(masksByScreen, screen, (): Masks => ({ registered: new Set() }));
  masks.stopWatching ??= watchSecrets((secret) => {
    if (masks.registered.has(secret)) return;
    masks.registered.add(secret);
    // The runner masks one line of the log at a time, and warns of a blank mask.
    const lines = spellings(secret).filter((each) => each.trim() !== "")
      .map((each) => workflowCommand("add-mask", each));
    // `secret()` must not throw for a broken output. The next write of a run reports that.
    tryOrUndefined(() => screen.writeAsItIs(lines.join("")));
  });
}

/** An `output` of the user's may be closed once no command runs, so nothing more is written to it. */
function releaseSecrets(screen: Screen): void {
  const masks = masksByScreen.get(screen);
  const isStandard = screen === screenFor("stdout") || screen === screenFor("stderr");
  if (!masks || isStandard || !stepLogOn(screen).isIdle) return;
  masks.stopWatching?.();
  masks.stopWatching = undefined;
}

const asText = (lines: string[]): string => `${withoutWorkflowCommands(lines.join("\n"))}\n`;
const annotation = (kind: string, text: string): string =>
  workflowCommand(kind, withoutWorkflowCommands(withoutEscapes(text)));

/** The `github` printer, for one run. */
export function githubPrinter(
  command: PrintedCommand,
  options: Options,
  role: RunRole,
): OwnPrinter {
  const screen = screenFor(options.output);
  const log = stepLogOn(screen);
  const paint = painter(options, screen);
  const prefix = prefixOf(command, { id: false }, noPaint);
  const shortText = shorten(
    withVisibleControls(command.text).replace(/\s*\n\s*/g, " "),
    LONGEST_TITLE,
  );
  const title = withoutWorkflowCommands(prefix + shortText + settingOf(command));
  const inBackground = role.isDriven === true;
  const filters = { stdout: new BinaryFilter(), stderr: new BinaryFilter() };
  let section: Section | undefined;
  let isCutOff = false;
  let annotateFailure = ignore;
  noteLogForActions();

  function addLoose(lines: string): void {
    registerSecrets(screen);
    log.addLoose(lines);
    releaseSecrets(screen);
  }

  function start(): void {
    const lines = startLines(command, paint);
    if (command.dryRun || inBackground) addLoose(asText(lines.map((line) => prefix + line)));
    if (command.dryRun) return;
    registerSecrets(screen);
    section = log.begin(title, inBackground);
    if (!inBackground && shortText !== command.text) log.add(section, asText(lines));
  }

  function failureText(result: Result): string {
    const output = options.outputInError === false ? "" : lastWords(result);
    return `${prefix}\`${shortText}\` ended with ${ending(result, noPaint)}\n${output}`.trimEnd();
  }

  function exit(_: PrintedCommand, result: Result): void {
    if (!section) return;
    const data = RunResult.dataOf(result);
    const binary = STREAMS.filter((stream) => filters[stream].held)
      .map((stream) => `(${stream} holds binary data, and is ${data[stream].total} bytes long)`);
    const own = section;
    section = undefined;
    // A service that is still up when the script exits has done nothing wrong.
    if (result.failed && !data.cancelled && !(isCutOff && inBackground)) {
      annotateFailure = () => addLoose(annotation("error", failureText(result)));
    }
    try {
      log.add(own, asText([...binary, finishLine(result, paint)]));
    } finally {
      log.end(own);
      releaseSecrets(screen);
    }
    if (!role.mayRepeat || isCutOff) annotateFailure();
  }

  const printer = byLine({
    start,
    exit,
    line(_, line): void {
      const states = harmlessLines(line).replace(/\n$/, "");
      if (section) log.add(section, asText([states + colorReset(states)]));
    },
    warn: (_, message) => addLoose(annotation("warning", prefix + message)),
    scriptLog: (text, label) => addLoose(asText(scriptLines(text, label, paint))),
  });
  return {
    ...printer,
    data(command, text, stream): void {
      if (filters[stream].passes(text)) printer.data!(command, text, stream);
    },
    cutOff: () => isCutOff = true,
    giveUp: () => annotateFailure(),
  };
}
