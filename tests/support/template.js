import { sh } from "runwell";

/** `sh` for text that a test has made, in which each `@@` stands for the next value. */
export function template(text, ...values) {
  const raw = text.split("@@");
  return sh(
    Object.assign([...raw], { raw }),
    ...raw.slice(1).map((_, index) => values[index % values.length]),
  );
}
