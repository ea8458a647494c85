import type { Permission } from "../permission.ts";

export function granted(descriptor: Deno.PermissionDescriptor): boolean {
  const status = Deno.permissions.querySync(descriptor);
  return status.state === "granted" && !status.partial;
}

export function permits(permission: Permission, target?: string): boolean {
  if (permission === "all") {
    const names = ["env", "read", "write", "run", "sys", "net", "ffi"] as const;
    return names.every((name) => granted({ name }));
  }
  if (target === undefined) return granted({ name: permission });
  if (permission === "env") return granted({ name: "env", variable: target });
  if (permission === "run") return granted({ name: "run", command: target });
  return granted({ name: permission === "write" ? "write" : "read", path: target });
}

export const FFI_REMEDY = "run Deno with --allow-ffi, --allow-run, --allow-env and --allow-read";
