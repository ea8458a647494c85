// Reads the options `stdin`, `stdout`, `stderr` and `fds`: what stands at each descriptor.
import { cached } from "../base/lazily.ts";
import type { Plan, Stage } from "../command/plan.ts";
import { isWriter } from "../options/check.ts";
import type { Destination, Input, Options, Writer } from "../options/options.ts";
import { isRemote } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import type { Capture, StreamName } from "../output/capture.ts";
import { absoluteCwd } from "../program/environment.ts";
import { within } from "../program/lookup.ts";
import type { Destinations, OpenDestination, Tee } from "./destinations.ts";
import { Files, type FileSettings } from "./files.ts";
import { blockingWriter, borrowWriter, descriptorWriter } from "./writers.ts";

/** A descriptor of the script's. That of a file is known only once `files` is open. */
export type Descriptor = { fd: number };

/** Where an output goes: straight to a descriptor, or through the script. */
export type Output = "null" | Descriptor | Tee;

type Leaf = Exclude<Destination, readonly Destination[]>;

/** A descriptor that is to be closed starts as the null device, and `settingsCode` closes it. */
export function leavesOf(destination: Destination): Leaf[] {
  return Array.isArray(destination)
    ? destination.flatMap(leavesOf)
    : [destination as unknown === "closed" ? "null" : destination as Leaf];
}

export interface FileUse {
  /** The files that the call's earlier attempts made, which `exclusive` does not refuse. */
  created?: Set<string> | undefined;
  /** Whether writes block the script. */
  blocks?: boolean;
}

export class Descriptors {
  /** The files that have been named so far. They are not open yet. */
  readonly files: Files;
  readonly #plan: Plan;
  readonly #destinations: Destinations;
  readonly #use: FileUse;
  /** Stages that share a destination share its descriptor. */
  readonly #opened = new Map<unknown, Descriptor>();

  constructor(plan: Plan, destinations: Destinations, use: FileUse) {
    this.files = new Files(use.created);
    this.#plan = plan;
    this.#destinations = destinations;
    this.#use = use;
  }

  #openFile(
    spec: { file: string | URL } & FileSettings,
    options: Options,
    flags: string,
  ): Descriptor {
    const { caller } = this.#plan;
    const cwd = absoluteCwd({ options: isRemote(options.via) ? {} : options, caller });
    const path = within(cwd, toPath(spec.file));
    const add = (): Descriptor =>
      this.files.add(path, this.#use.created?.has(path) ? flags.replace("x", "") : flags, spec);
    return flags === "r" ? add() : cached(this.#opened, spec, add);
  }

  /** `undefined` if the `stdin` option was not given. */
  stdin(): "null" | Descriptor | undefined {
    const { options, options: { stdin } } = this.#plan;
    if (stdin === "inherit") return { fd: 0 };
    if (typeof stdin !== "object") return stdin && "null";
    return "fd" in stdin ? stdin : this.#openFile(stdin, options, "r");
  }

  #descriptor(leaf: Leaf, fd: number, options: Options): Descriptor | undefined {
    if (leaf === "inherit") return { fd };
    if (typeof leaf === "string" || isWriter(leaf)) return undefined;
    if (!("file" in leaf)) return leaf as Descriptor;
    const flags = (leaf.append ? "a" : "w") + (leaf.exclusive ? "x" : "");
    return this.#openFile(leaf, options, flags);
  }

  #openDestination(leaf: Descriptor | Writer, name: string): OpenDestination {
    return this.#destinations.open(leaf, name, () => {
      if (this.#use.blocks) return blockingWriter(leaf as Descriptor);
      return isWriter(leaf) ? borrowWriter(leaf as Writer) : descriptorWriter(leaf as Descriptor);
    });
  }

  /** With `pumped`, it passes through the script even if it need not. `copy` gets it too. */
  output(stream: StreamName, options: Options, pumped: boolean, copy?: Capture): Output {
    const { detached, onData, onLine, idleTimeout } = this.#plan.options;
    const given = options[stream] as Destination | undefined;
    if (given === undefined && !detached) return { stream, capture: true, copy, destinations: [] };
    const leaves = leavesOf(given ?? "null")
      .filter((leaf, index, all) => leaf !== "null" && all.indexOf(leaf) === index);
    const places = leaves.filter((leaf) => leaf !== "capture")
      .map((leaf) =>
        this.#descriptor(leaf, stream === "stdout" ? 1 : 2, options) ?? leaf as Writer
      );
    const capture = leaves.includes("capture");
    const watched = pumped || (!detached && (onData ?? onLine ?? idleTimeout) !== undefined);
    if (!watched && !capture && places.length <= 1 && !isWriter(places[0])) {
      return places[0] as Descriptor | undefined ?? "null";
    }
    const destinations = places.map((place) =>
      this.#openDestination(
        place,
        `the ${stream} destination${"path" in place ? ` ${place.path}` : ""}`,
      )
    );
    return { stream, capture, copy, destinations };
  }

  /** From descriptor 3 up. */
  extras({ options }: Stage): (Output | "closed" | { input: Input })[] {
    const given = options.fds;
    if (!given) return [];
    const count = Math.max(2, ...Object.keys(given).map(Number)) - 2;
    return Array.from({ length: count }, (_, index) => {
      const item = given[index + 3];
      if (item === undefined) return "closed";
      if (isWriter(item)) {
        const name = `the writer of descriptor ${index + 3}`;
        const destinations = [this.#openDestination(item as Writer, name)];
        return { stream: undefined, capture: false, destinations };
      }
      if (!("file" in item)) return item as Descriptor;
      return this.#openFile(item, options, item.flags ?? (item.atomic ? "w" : "r"));
    });
  }
}
