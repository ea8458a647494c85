// For writing the sh code that runwell itself runs, here or on another host.
import { imitatedPs } from "../system.ts";

/**
 * A template of sh code. Backslashes stay as they are, and indentation is dropped. Write `@{name}`
 * for the shell's own braces, since JavaScript takes the form with a dollar sign.
 */
export function shellCode({ raw }: TemplateStringsArray, ...values: (string | number)[]): string {
  const parts = raw.map((part) => part.replaceAll("@{", "${").replace(/\n +/g, "\n"));
  return String.raw({ raw: parts }, ...values);
}

/** The same, but joined into one line that ends in a space. Each statement needs its semicolon. */
export function shellStatements(template: TemplateStringsArray, ...values: string[]): string {
  return `${shellCode(template, ...values).trim().replaceAll("\n", " ")} `;
}

/** Lets the code that follows find `sleep`, `grep` and the like, whatever PATH it inherited. */
export const FIND_USUAL_TOOLS: string = shellCode`PATH=/usr/bin:/bin@{PATH:+:$PATH}`;

/** The word that runs `ps` in such code. */
export const PS: string = imitatedPs ? `'${imitatedPs.replaceAll("'", "'\\''")}'` : "ps";
