// A question with several lines. That of @clack/prompts moves its cursor by one place for each key,
// and so can take neither a paste as one key nor a character outside the BMP, such as an emoji.
import type { Readable, Writable } from "node:stream";
import { styleText } from "node:util";
import type { MultiLinePrompt } from "@clack/core";
import type { Clack } from "./dialogue.ts";

interface Settings {
  message: string;
  input: Readable;
  output: Writable;
  signal: AbortSignal;
  validate(typed?: string): string | undefined;
}

function picture(
  { S_BAR, S_BAR_END, symbol, core }: Clack,
  prompt: Omit<MultiLinePrompt, "prompt">,
  { message, output }: Settings,
): string {
  const { state, error, userInput } = prompt;
  const isOver = state === "submit" || state === "cancel";
  const color = isOver ? "gray" : state === "error" ? "yellow" : "cyan";
  const head = `${styleText("gray", S_BAR)}\n${symbol(state)}  ${message}\n`;
  const text = isOver ? userInput : prompt.userInputWithCursor;
  const body = core.wrapTextWithPrefix(output, text, `${styleText(color, S_BAR)}  `);
  if (isOver) return head + body;
  return `${head}${body}\n${
    styleText(color, S_BAR_END + (state === "error" ? `  ${error}` : ""))
  }\n`;
}

export function drawMultiline(clack: Clack, settings: Settings): Promise<unknown> {
  class Prompt extends clack.core.MultiLinePrompt {
    moveCursor(places: number): void {
      this._cursor += places;
    }
  }
  const prompt = new Prompt({
    ...settings,
    render(): string {
      return picture(clack, this, settings);
    },
  });
  prompt.on("key", (text) => prompt.moveCursor(text ? text.length - 1 : 0));
  return prompt.prompt();
}
