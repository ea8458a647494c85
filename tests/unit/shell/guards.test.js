import assert from "node:assert/strict";
import test from "node:test";
import { sh } from "../../../src/command/template.ts";

const v = "a[1]";

const REFUSED = {
  "arithmetic": [() => sh`echo $((${v}))`, () => sh`((${v}))`, () => sh`echo $[${v}]`],
  "backquotes": [() => sh`echo \`echo ${v}\``],
  "a ${...} expansion": [() => sh`echo \${A:-${v}}`, () => sh`echo "\${A:-"${v}"}"`],
  "$'...' quotes": [() => sh`echo $'${v}'`],
  "a quoted here-document": [() =>
    sh`cat <<'E'
${v}
E`],
  "a here-document's delimiter": [() => sh`cat <<${v}`],
  "a numeric [[ ]] test": [() => sh`[[ ${v} -lt 1 ]]`, () => sh`[[ -v ${v} ]]`],
  "an array subscript": [() => sh`list[${v}]=1`],
  "a variable's name": [() => sh`unset ${v}`, () => sh`export ${v}=1`],
  "the code given to eval": [() => sh`eval ${v}`, () => sh`true && eval "echo ${v}"`],
  "the code given to trap": [() => sh`trap ${v} EXIT`],
  "the place of a descriptor's number": [() => sh`echo >&${v}`, () => sh`cat <&${"10"}`],
  "a place for one word": [() => sh`echo a${[v]}`, () => sh`cat <${[v]}`],
};

for (const [place, templates] of Object.entries(REFUSED)) {
  test(`refuses a value in ${place}`, () => {
    for (const template of templates) {
      assert.throws(
        template,
        (error) => error instanceof TypeError && error.message.includes(`stands in ${place}`),
        String(template),
      );
    }
  });
}

test("counts values from 1 in the error", () => {
  assert.throws(() => sh`echo ${v} $((${v}))`, /Value 2 of the template/);
});

test("takes a value next to those places", () => {
  const templates = [
    () => sh`echo $((1 + 1)) \${A} ${v}`,
    () => sh`echo eval ${v}`,
    () => sh`export A=${v}; list[1]=${v}`,
    () => sh`[[ ${v} = a ]]`,
    () => sh`echo >&${2} <&${"-"}`,
    () => sh`echo "$(echo ${v})"`,
  ];
  for (const template of templates) assert.doesNotThrow(template, String(template));
});
