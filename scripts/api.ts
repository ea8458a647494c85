// Prints the public API, a line for each name and member. npm/api.txt is its output.
import ts from "typescript";

const ENTRIES = {
  runwell: "npm/dist/mod.d.ts",
  "runwell/testing": "npm/dist/src/testing/mod.d.ts",
  "runwell/ui": "npm/dist/src/ui/mod.d.ts",
};
const program = ts.createProgram(Object.values(ENTRIES), {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  types: [],
});
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

function show(node: ts.Node): string {
  return printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/\s+/g, " ").replace(/^export (declare )?/, "");
}

for (const [entry, file] of Object.entries(ENTRIES)) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(file)!)!;
  const names = checker.getExportsOfModule(module).sort((a, b) => a.name < b.name ? -1 : 1);
  for (const symbol of names) {
    const [node] = checker.getAliasedSymbol(symbol).declarations!;
    if (ts.isInterfaceDeclaration(node) || ts.isClassDeclaration(node)) {
      console.log(`${entry}: ${show(node).split(" {")[0]}`);
      for (const member of node.members) console.log(`${entry}: ${symbol.name} > ${show(member)}`);
    } else console.log(`${entry}: ${show(node)}`);
  }
}
