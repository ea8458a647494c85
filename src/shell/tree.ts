// Parses a line, and walks its tree.
import type * as Tree from "unbash";
import { unbash } from "../runtime/load_parser.ts";

/** The stack holds the parser's calls for this many levels of `$(`, with room to spare. */
const DEEPEST = 200;

function tooDeep(): RangeError {
  return new RangeError(`A command line can nest commands at most ${DEEPEST} deep`);
}

/**
 * unbash 6 reads on to the end once for each unclosed `$(`, and searches all open here-documents for
 * each new one, so both count as depth here. The count ignores quotes, as it only has to be near.
 */
function checkDepth(text: string): void {
  let [expansions, hereDocuments] = [0, 0];
  for (const [mark] of text.matchAll(/[$<>]\(|\)|<<<?|(?<!\\)\n/g)) {
    expansions = Math.max(0, expansions + Number(mark[1] === "(") - Number(mark === ")"));
    hereDocuments = mark === "\n" ? 0 : hereDocuments + Number(mark === "<<");
    if (expansions + hereDocuments > DEEPEST) throw tooDeep();
  }
}

const parents = new WeakMap<Tree.SyntaxNode, Tree.SyntaxNode | undefined>();

/** For a node of a tree that `parseScript` gave. */
export const parentOf = (node: Tree.SyntaxNode): Tree.SyntaxNode | undefined => parents.get(node);

/** `error` is the parser's first complaint. It throws for a line that nests too deep. */
export function parseScript(
  text: string,
): { tree: Tree.Script; error: Tree.ParseError | undefined } {
  checkDepth(text);
  let error: Tree.ParseError | undefined;
  try {
    const tree = unbash().parse(text);
    walk(tree, (node, parent) => {
      if (error) return false;
      parents.set(node, parent);
      if (node.type !== "Script" || !node.errors?.length) return;
      if (node.errors.some(({ message }) => /^maximum .* nesting/.test(message))) throw tooDeep();
      error = node.source === undefined ? node.errors[0] : { ...node.errors[0], pos: parent!.pos };
    });
    return { tree, error };
  } catch (thrown) {
    // The parser has no limit of its own for `f() f() ...`.
    const overflowed = thrown instanceof RangeError && thrown.message.includes("call stack");
    throw overflowed ? tooDeep() : thrown;
  }
}

export function hasNode(root: Tree.SyntaxNode, test: (node: Tree.SyntaxNode) => boolean): boolean {
  let found = false;
  walk(root, (node) => {
    found ||= test(node);
  });
  return found;
}

/**
 * Calls `enter` for each node, parents first, unless it returns false. It may return what to do on
 * leaving. It does not recurse, as `1 + 1 + ...` is a tree as deep as it is long.
 */
export function walk(
  root: Tree.SyntaxNode,
  enter: (node: Tree.SyntaxNode, parent?: Tree.SyntaxNode) => false | (() => void) | void,
): void {
  type Visit = { node: Tree.SyntaxNode; parent?: Tree.SyntaxNode; depth: number };
  const stack: (Visit | (() => void))[] = [{ node: root, depth: 0 }];
  for (let next; (next = stack.pop());) {
    if (typeof next === "function") {
      next();
      continue;
    }
    const { node, parent, depth } = next;
    if (depth > DEEPEST) throw tooDeep();
    const leave = enter(node, parent);
    if (leave === false) continue;
    if (leave) stack.push(leave);
    const children: Visit[] = [];
    const below = depth + Number(/^(Statement|ParameterExpansion)$/.test(node.type));
    unbash().forEachChild(
      node,
      (child) => children.push({ node: child, parent: node, depth: below }),
    );
    while (children.length > 0) stack.push(children.pop()!);
  }
}
