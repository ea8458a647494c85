/** The characters of a table's border. One that is left out is that of `"ascii"`. */
export type Border = Partial<
  Record<
    | "horizontal"
    | "vertical"
    | "topLeft"
    | "top"
    | "topRight"
    | "left"
    | "cross"
    | "right"
    | "bottomLeft"
    | "bottom"
    | "bottomRight",
    string
  >
>;

const ASCII = {
  horizontal: "-",
  vertical: "|",
  topLeft: "+",
  top: "+",
  topRight: "+",
  left: "+",
  cross: "+",
  right: "+",
  bottomLeft: "+",
  bottom: "+",
  bottomRight: "+",
};
const UNICODE = "─│┌┬┐├┼┤└┴┘";

export const BORDER_PARTS: string[] = Object.keys(ASCII);

export function borderOf(
  given: "none" | "ascii" | "unicode" | Border,
): Required<Border> | undefined {
  if (given === "none") return undefined;
  if (given === "unicode") {
    return {
      ...ASCII,
      ...Object.fromEntries(BORDER_PARTS.map((name, index) => [name, UNICODE[index]])),
    };
  }
  return { ...ASCII, ...given === "ascii" ? {} : given };
}
