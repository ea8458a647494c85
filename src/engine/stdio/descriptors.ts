// Reads the options `stdin`, `stdout`, `stderr` and `fds`: what stands at each descriptor.
import { cached } from "../../base/lazily.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { isWriter } from "../../options/check.ts";
import type { Destination, Input, Options, Writer } from "../../options/options.ts";
import type { Capture, StreamName } from "../../result/output/capture.ts";
import { standardFd } from "../../runtime/console.ts";
import type { Destinations, OpenDestination, Tee } from "./destinations.ts";
import { Files, type FileSettings } from "./files.ts";
import { waitsForHelpers } from "./late_output.ts";
import { hasOwnStdout, type Leaf, leavesOf, pathOf, productsOf } from "./product.ts";
import { blockingWriter, borrowWriter, descriptorWriter } from "./writers.ts";

/** A descriptor of the script's. That of a file is known only once `files` is open. */
export type Descriptor = { fd: number };

/** Where an output goes: straight to a descriptor, or through the script. */
export type Output = "null" | Descriptor | Tee;

export interface FileUse {
  /** The files that the call's earlier attempts made, which `exclusive` does not refuse. */
  created?: Set<string> | undefined;
  /** Whether writes block the script. */
  blocks?: boolean;
  /** Whether the script reads the command as it runs, which may then be endless. */
  isLive?: boolean | undefined;
  /** Whether `retry` may run it again. */
  isRetried?: boolean;
}

/** The script's own streams are logs, and a file is made anew by each attempt. */
function cannotTakeBack(leaf: Leaf): boolean {
  if (typeof leaf === "string") return false;
  return isWriter(leaf) ? !standardFd(leaf) : "fd" in leaf && leaf.fd > 2;
}

export class Descriptors {
  /** The files that have been named so far. They are not open yet. */
  readonly files: Files;
  readonly #plan: Plan;
  readonly #destinations: Destinations;
  readonly #use: FileUse;
  readonly #products: object[];
  /** Stages that share a destination share its descriptor. */
  readonly #opened = new Map<unknown, Descriptor>();

  constructor(plan: Plan, destinations: Destinations, use: FileUse) {
    this.files = new Files(use.created);
    this.#plan = plan;
    this.#destinations = destinations;
    this.#use = use;
    this.#products = use.isLive || plan.options.dryRun ? [] : productsOf(plan);
  }

  #openFile(
    spec: { file: string | URL } & FileSettings,
    options: Options,
    flags: string,
  ): Descriptor {
    const path = pathOf(spec, options, this.#plan);
    const isProduct = this.#products.includes(spec);
    const settings = { ...spec, umask: options.umask, isProduct, atomic: spec.atomic || isProduct };
    const add = (): Descriptor =>
      this.files.add(path, this.#use.created?.has(path) ? flags.replace("x", "") : flags, settings);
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
    const isFinal = stream === "stdout" && this.#use.isRetried && !this.#use.isLive &&
      hasOwnStdout(this.#plan) &&
      leaves.some(cannotTakeBack);
    const awaitsHelper = leaves.some((leaf) => typeof leaf === "object") && !detached &&
      waitsForHelpers(this.#plan);
    const watched = pumped || isFinal || awaitsHelper ||
      (!detached && (onData ?? onLine ?? idleTimeout) !== undefined);
    if (!watched && !capture && places.length <= 1 && !isWriter(places[0])) {
      return places[0] as Descriptor | undefined ?? "null";
    }
    const destinations = places.map((place) =>
      this.#openDestination(
        place,
        `the ${stream} destination${"path" in place ? ` ${place.path}` : ""}`,
      )
    );
    return { stream, capture, copy, destinations, isFinal };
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
        return {
          stream: undefined,
          capture: false,
          destinations,
          isFinal: cannotTakeBack(item as Writer),
        };
      }
      if (!("file" in item)) return item as Descriptor;
      return this.#openFile(item, options, item.flags ?? (item.atomic ? "w" : "r"));
    });
  }
}
