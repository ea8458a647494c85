/** A permission of Deno's, or its like in Node's permission model. `"all"` is what `/proc` takes. */
export type Permission = "env" | "read" | "write" | "run" | "sys" | "all";
