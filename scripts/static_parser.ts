// Both npm builds put this in place of src/runtime/load_parser.ts. It must be valid JavaScript.
import { forEachChild, parse } from "unbash";

export const unbash = () => ({ forEachChild, parse });
