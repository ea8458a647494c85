// Command lines that grow by repeating one part, for the tests and the benchmark of large lines.
// Each is a start, the part, and an end. `@@` stands for a value.
const WELL_FORMED = {
  blanks: ["echo a", " ", "b;"],
  lineEnds: ["echo a", "\n", "echo b"],
  crlf: ["", "echo a\r\n", ""],
  continuations: ["echo a ", "\\\n", "b"],
  bareWord: ["echo ", "x", ""],
  singleQuoted: ["echo '", "x", "';"],
  doubleQuoted: ['echo "', "x", '"'],
  quotes: ["echo ", `'a'"b"`, ";"],
  backslashes: ["echo ", "\\\\", ";"],
  quotedEscapes: ['printf "', '\\"', '"'],
  words: ["echo", " a", ""],
  wordsInShell: ["echo", " a", ";"],
  variables: ['echo "', "$a", '"'],
  statements: ["", "a=$b; echo $a\n", ""],
  andOr: ["true", " && true", ""],
  pipeline: ["true", " | true", ";"],
  pipelines: ["", "true | true\n", ""],
  substitutions: ["echo", " $(true)", ""],
  comments: ["true ", "# a ", ""],
  commentLines: ["", "# a\n", "true"],
  hereDocument: ["cat <<E\n", "a $b\n", "E"],
  hereDocuments: ["", "cat <<E\na\nE\n", ""],
  brackets: ["echo ", "[", ";"],
  bracketPairs: ["echo ", "[a]", ";"],
  braces: ["echo ", "{", ";"],
  bracePairs: ["echo ", "{a,b}", ";"],
  commas: ["echo {", "a,", "}"],
  dollars: ["echo ", "$ ", ";"],
  arithmetic: ["echo $((1", "+1", "))"],
  arithmeticWord: ["n=@@; echo $((", "n", "))"],
  formats: ["printf '", "%-", "' @@;"],
  array: ["a=(", "b ", ")"],
  cases: ["case a in ", "b) ;; ", "esac"],
  functions: ["", "f() { g $1; }; f a\n", "f @@"],
  tests: ["a=@@; [", " $a", " ]"],
  reads: ["a=@@;", " a=$a$b; [ $a ];", ""],
  evals: ["a=@@;", " eval 'b=1';", ""],
  cds: ["", "cd a; ", "true"],
  values: ["echo", " @@", ""],
  valuesInShell: ["echo", " @@", ";"],
  valuesInWord: ["echo ", "a@@", ";"],
  valuesInComment: ["true #", " @@", ""],
  valueStatements: ["", "echo @@ | cat >f\n", ""],
  valuesInHereDocument: ["cat <<E\n", "@@\n", "E"],
  shells: ["echo @@", " sh -e", ""],
};

const MALFORMED = {
  openSingle: ["echo '", "x ", ""],
  openDouble: ['echo "', "x ", ""],
  openSubstitutions: ["echo ", "$(", ""],
  openExpansions: ["echo ", "${a:-", ""],
  openBraces: ["echo ", "${", ""],
  openArithmetic: ["echo ", "$((", ""],
  openOldArithmetic: ["echo ", "$[", ""],
  openParentheses: ["", "(", ""],
  openGroups: ["", "{ ", ""],
  openIfs: ["", "if ", ""],
  openTests: ["", "[[ ", ""],
  openGlobs: ["echo ", "@(", ""],
  openSubscripts: ["", "a[", ""],
  openSubscriptWords: ["", "a[ ", ""],
  openSubscriptLines: ["", "a[;", ""],
  openArrays: ["", "a=(", ""],
  openHereDocuments: ["cat", " <<E", ""],
  backquotes: ["echo `", "``", ""],
  closers: ["echo ", ")", ""],
  semicolons: ["echo ", ";", ""],
  pipes: ["echo ", "|", ""],
  redirections: ["echo ", ">", ""],
};

export const SHAPES = { ...WELL_FORMED, ...MALFORMED };
export const isMalformed = (name) => name in MALFORMED;

/** The line of this shape that has about `length` characters. */
export function lineOfShape(name, length) {
  const [start, part, end] = SHAPES[name];
  return start + part.repeat(length / part.length) + end;
}
