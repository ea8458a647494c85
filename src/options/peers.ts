// What to write in place of the options of zx, execa, dax and node:child_process.

const EQUIVALENTS: [names: string, advice: string][] = [
  ["nothrow noThrow reject throws throwOnError", "Use tryRun, or .nothrow() on the run"],
  ["quiet silent", 'Use printer: "null"'],
  ["verbose printCommand log", 'Use printer, such as printer: "command"'],
  ["preferLocal localDir", "Use localBin"],
  ["maxBuffer", "Use maxOutput, or keep"],
  ["buffer", 'Use stdout: "null", or keep'],
  ["stdio", "Use stdin, stdout, stderr and fds"],
  ["inputFile", "Use stdin: { file }"],
  ["all", "Read result.output, which has both streams"],
  ["lines", "Use .lines() on the run, or loop over it with for await"],
  ["stripFinalNewline trim", "text() drops the last line end, and stdout keeps it"],
  ["extendEnv", "Use clearEnv"],
  ["cancelSignal ac", "Use signal"],
  ["timeoutSignal", "Use killSignal"],
  ["forceKillAfterDelay forceKillAfterTimeout gracefulCancel", "Use killGrace"],
  ["cleanup", "Commands end with the script, unless they are detached"],
  ["uid", "Use user"],
  ["gid", "Use group"],
  ["sync", "Use runSync"],
  ["halt", "A command is a value until a verb runs it: make one with sh or command"],
  ["prefix", "Use strict and pipefail"],
  ["args", "Put the arguments in the command, as in run([program, ...args])"],
  ["node nodeOptions nodePath execArgv execPath", "Use script(path, args, { runtimeArgs })"],
  ["serialization ipcInput", "Use ipc: true with start. Its messages are JSON"],
  ["dry dryrun", "Use dryRun"],
  ["retries", "Use retry"],
];

export function adviceFor(option: string): string | undefined {
  return EQUIVALENTS.find(([names]) => names.split(" ").includes(option))?.[1];
}
