/** An `output` that keeps what is printed. */
export function screen(fields = {}) {
  return {
    text: "",
    write(text) {
      this.text += text;
      this.onWrite?.(this.text);
    },
    ...fields,
  };
}
