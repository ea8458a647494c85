// Windows Job Objects. A process's descendants join its job, whatever becomes of their parents.
import type { Ffi } from "../libc/binding.ts";

const JOB_OBJECT_EXTENDED_LIMIT_INFORMATION = 9;
const JOB_OBJECT_BASIC_ACCOUNTING_INFORMATION = 1;
/**
 * It must stand alone. Given JOB_OBJECT_LIMIT_BREAKAWAY_OK, the runtime of Git's bash takes each
 * program that it starts out of the job: `child_info_spawn::worker` in its spawn.cc.
 */
const JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000;
/** PROCESS_TERMINATE, PROCESS_SET_QUOTA and PROCESS_QUERY_LIMITED_INFORMATION. */
const PROCESS_ACCESS = 0x1 | 0x100 | 0x1000;
/** In 32-bit words, on 64-bit Windows: the size of each structure, and the place of one field. */
const LIMITS = { size: 36, flags: 4 };
const ACCOUNTING = { size: 12, activeProcesses: 10 };

export interface JobObject {
  /** Call this once, after the process has ended. Bun keeps only the lowest 8 bits of a status. */
  takeExitCode(): number | undefined;
  terminate(): boolean;
  isEmpty(): boolean;
  /** From now on the script's end does not end it. */
  release(): void;
}

/** Makes a function that puts a process into a new job. That job ends when the script does. */
export function jobObjects({ bind }: Ffi): (pid: number) => JobObject | undefined {
  const create = bind("CreateJobObjectW", ["buffer", "buffer"], "long");
  const set = bind("SetInformationJobObject", ["long", "int", "buffer", "int"], "int");
  const query = bind(
    "QueryInformationJobObject",
    ["long", "int", "buffer", "int", "buffer"],
    "int",
  );
  const assign = bind("AssignProcessToJobObject", ["long", "long"], "int");
  const terminate = bind("TerminateJobObject", ["long", "int"], "int");
  const open = bind("OpenProcess", ["int", "int", "int"], "long");
  const exitCode = bind("GetExitCodeProcess", ["long", "buffer"], "int");
  const close = bind("CloseHandle", ["long"], "int");
  // `stop()` can come long after the exit, so a job's handle lasts as long as its object.
  const handles = new FinalizationRegistry<number>((job) => close(job));

  return (pid) => {
    const [job, child] = [create(null, null), open(PROCESS_ACCESS, 0, pid)].map(Number);
    const setFlags = (flags: number): number => {
      const limits = new Uint32Array(LIMITS.size);
      limits[LIMITS.flags] = flags;
      return set(job, JOB_OBJECT_EXTENDED_LIMIT_INFORMATION, limits, limits.byteLength);
    };
    if (!job || !child || !setFlags(JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE) || !assign(job, child)) {
      for (const handle of [job, child].filter(Boolean)) close(handle);
      return undefined;
    }
    const made: JobObject = {
      takeExitCode(): number | undefined {
        const code = new Uint32Array(1);
        const known = exitCode(child, code);
        close(child);
        return known ? code[0] : undefined;
      },
      terminate: () => terminate(job, 1) !== 0,
      isEmpty(): boolean {
        const counts = new Uint32Array(ACCOUNTING.size);
        query(job, JOB_OBJECT_BASIC_ACCOUNTING_INFORMATION, counts, counts.byteLength, null);
        return counts[ACCOUNTING.activeProcesses] === 0;
      },
      release(): void {
        setFlags(0);
        handles.register(made, job);
      },
    };
    return made;
  };
}
