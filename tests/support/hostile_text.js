import fc from "fast-check";

const PIECES = [
  ..."'\"\\*~?[]{}#!&;|<>()=$%- \t\n\r",
  "$(touch ran)",
  "`touch ran`",
  "; touch ran",
  "${HOME}",
  "\\n",
  "A=b",
  "if",
  "日本語",
  "🙂",
];

/** Text without NUL, rich in what a shell would act on. */
export const hostileText = fc.array(
  fc.oneof(
    { arbitrary: fc.constantFrom(...PIECES), weight: 4 },
    { arbitrary: fc.string({ unit: "binary", maxLength: 2 }), weight: 1 },
  ),
  { maxLength: 6 },
).map((pieces) => pieces.join("").replaceAll("\0", ""));
