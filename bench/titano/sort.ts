import * as ti from "../../mod.ts";

export default function sort({ n }: Record<string, number>) {
  const keys = ti.field(ti.i32, n, { name: "keys" });
  return { fields: { keys }, step: () => void ti.sort(keys) };
}
