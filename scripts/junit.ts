// Reads the JUnit reports of `deno test`, `bun test` and `node --test`.

export interface Case {
  name: string;
  state: "passed" | "failed" | "skipped";
  detail: string;
}

const ENTITIES: Record<string, string> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

function unescape(text: string): string {
  return text.replace(
    /&(?:#(\d+)|(\w+));/g,
    (all, code, name) => code ? String.fromCodePoint(Number(code)) : ENTITIES[name] ?? all,
  );
}

export function readCases(xml: string): Case[] {
  const pattern = /<testcase name="([^"]*)"(?:[^>"]|"[^"]*")*?(?:\/>|>(.*?)<\/testcase>)/gs;
  return [...xml.matchAll(pattern)].map(([, name, body = ""]) => ({
    name: unescape(name),
    state: /<(failure|error)/.test(body) ? "failed" : /<skipped/.test(body) ? "skipped" : "passed",
    detail: unescape(body).trim(),
  }));
}
