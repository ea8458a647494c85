import * as is from "../base/checks.ts";
import { screenSize } from "../runtime/console.ts";
import { type Border, BORDER_PARTS, borderOf } from "./borders.ts";
import { type Align, alignment, type Cell, cellsOf } from "./cells.ts";
import { coloredLines, truncate, widthOf, wrap } from "./text.ts";

/** The options of {@linkcode table}. */
export interface TableOptions {
  /** The columns' titles. For records, they are also the keys to show. Default: the records' keys. */
  header?: readonly string[];
  /** Default: `"none"`. */
  border?: "none" | "ascii" | "unicode" | Border;
  /** Whether a line is drawn between rows. */
  rowLines?: boolean;
  /** For all columns, or for each. A cell can be `{ value, align }`. Default: `"left"`. */
  align?: Align | readonly Align[];
  /** Spaces on the left and right, or top, right, bottom and left. Default: 1. */
  padding?: number | readonly [number, number, number, number];
  /** Spaces before each line. */
  indent?: number;
  /** The width of each column's text. Default: that of its widest cell. */
  columnWidths?: readonly (number | undefined)[];
  /** What happens to text that is wider than its column. Default: `"wrap"`. */
  overflow?: "wrap" | "truncate";
  /** Gives what to show for a cell. Rows and columns count from 0, without the header. */
  format?: (value: unknown, row: number, column: number) => unknown;
  /** A wider table becomes one block for each row. Default: the terminal's width. */
  width?: number;
  /** Whether to narrow the columns of such a table instead. */
  resize?: boolean;
}

/** The widest character takes two columns. */
const NARROWEST = 2;

const oneOrEach = (check: is.Check): is.Check => (value, name) =>
  [value].flat().forEach((item) => item === undefined || check(item, name));
const character = is.where(
  "one character",
  (value) => typeof value === "string" && widthOf(value) === 1,
);
const checkTable = is.shape({
  header: is.where("an array", Array.isArray),
  border: (value, name) =>
    (is.isRecord(value)
      ? is.shape(Object.fromEntries(BORDER_PARTS.map((part) => [part, character])))
      : is.oneOf(["none", "ascii", "unicode"], "an object of characters"))(value, name),
  rowLines: is.boolean,
  align: oneOrEach(alignment),
  padding(value, name): void {
    if (Array.isArray(value) && value.length !== 4) is.refuse(name, "one number or four", value);
    oneOrEach(is.integer(0, 1000))(value, name);
  },
  indent: is.integer(0, 1000),
  columnWidths: (value, name) =>
    Array.isArray(value)
      ? oneOrEach(is.integer(1, 10_000))(value, name)
      : is.refuse(name, "an array", value),
  overflow: is.oneOf(["wrap", "truncate"], ""),
  format: is.callable,
  width: is.integer(1),
  resize: is.boolean,
});

function naturalWidths(all: Cell[][]): number[] {
  const widths: number[] = [];
  for (const row of all) {
    row.forEach(({ text }, x) => {
      for (const line of text.split("\n")) widths[x] = Math.max(widths[x] ?? 0, widthOf(line));
    });
  }
  return widths;
}

/** Lowers the widest columns until they fit. Gives `undefined` if they cannot. */
function narrowed(widths: number[], room: number): number[] | undefined {
  const under = (cap: number): number[] => widths.map((width) => Math.min(width, cap));
  let cap = Math.min(Math.max(...widths), room);
  while (cap >= NARROWEST && sum(under(cap)) > room) cap--;
  if (cap < NARROWEST) return undefined;
  let spare = room - sum(under(cap));
  return widths.map((width) => width > cap && spare-- > 0 ? cap + 1 : Math.min(width, cap));
}

const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

function aligned(line: string, width: number, align: Align = "left"): string {
  const room = Math.max(0, width - widthOf(line));
  const before = align === "left" ? 0 : align === "right" ? room : room >> 1;
  return " ".repeat(before) + line + " ".repeat(room - before);
}

function fitted(text: string, width: number, { overflow }: TableOptions): string[] {
  return coloredLines((overflow === "truncate" ? truncate : wrap)(text, Math.max(1, width)));
}

function asBlocks(
  head: Cell[] | undefined,
  body: Cell[][],
  width: number,
  options: TableOptions,
): string[] {
  const titles = head?.map(({ text }) => text.replaceAll("\n", " ")) ?? [];
  const titleWidth = head
    ? Math.min(Math.max(...titles.map(widthOf)), Math.max(1, (width >> 1) - 2))
    : 0;
  const lead = head ? titleWidth + 2 : 0;
  return (body.length > 0 ? body : [head!.map(() => ({ text: "" }))]).flatMap((row, y) => [
    ...y > 0 ? [""] : [],
    ...row.flatMap(({ text }, x) => {
      const title = titles[x] ? `${fitted(titles[x], titleWidth, { overflow: "truncate" })}:` : "";
      return fitted(text, width - lead, options).map((line, index) =>
        aligned(index === 0 ? title : "", lead) + line
      );
    }),
  ]);
}

function asGrid(
  head: Cell[] | undefined,
  body: Cell[][],
  widths: number[],
  padding: readonly number[],
  options: TableOptions,
): string[] {
  const [top, right, bottom, left] = padding;
  const { align, rowLines } = options;
  const border = borderOf(options.border ?? "none");
  const edge = border?.vertical ?? "";
  const rule = (first = "", between = "", last = ""): string =>
    first + widths.map((width) =>
      (border?.horizontal ?? "-").repeat(left + width + right)
    ).join(between) + last;
  const middle = rule(border?.left, border?.cross, border?.right);
  const [before, after] = [" ".repeat(left), " ".repeat(right)];
  const lines = border ? [rule(border.topLeft, border.top, border.topRight)] : [];
  (head ? [head, ...body] : body).forEach((row, y) => {
    if (y > 0 && (rowLines || (border && head && y === 1))) lines.push(middle);
    const cells = widths.map((width, x) => fitted(row[x]?.text ?? "", width, options));
    const height = Math.max(...cells.map(({ length }) => length));
    for (let at = -top; at < height + bottom; at++) {
      const texts = cells.map((cell, x) =>
        before +
        aligned(
          cell[at] ?? "",
          widths[x],
          row[x]?.align ?? (typeof align === "object" ? align[x] : align),
        ) + after
      );
      lines.push(edge + texts.join(edge) + edge);
    }
  });
  if (border) lines.push(rule(border.bottomLeft, border.bottom, border.bottomRight));
  return lines;
}

/** Lays rows out in columns. A row is an array, or a record whose keys are the header. */
export function table(rows: readonly object[], options: TableOptions = {}): string {
  if (!Array.isArray(rows)) is.refuse("The rows", "an array", rows);
  checkTable(options, "");
  const { padding: given = 1, indent = 0, border = "none", columnWidths = [], resize } = options;
  const padding = typeof given === "number" ? [0, given, 0, given] : given;
  const { head, body } = cellsOf(rows, options);
  const wanted = naturalWidths(head ? [head, ...body] : body).map((width, x) =>
    columnWidths[x] ?? width
  );
  if (wanted.length === 0) return "";
  const width = (options.width ?? screenSize(1)?.cols ?? Infinity) - indent;
  const room = width - wanted.length * (padding[1] + padding[3]) -
    (border === "none" ? 0 : wanted.length + 1);
  const widths = sum(wanted) <= room ? wanted : resize && narrowed(wanted, room);
  const lines = widths
    ? asGrid(head, body, widths, padding, options)
    : asBlocks(head, body, width, options);
  return lines.map((line) => (" ".repeat(indent) + line).trimEnd()).join("\n");
}
