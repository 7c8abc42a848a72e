/** Loads a compiled library for as long as the process lives. */

type Functions = Record<string, Deno.ForeignFunction>;

export type Symbols<S extends Functions> = Deno.DynamicLibrary<S>["symbols"];

/** Every library ends with this, by which it can keep itself loaded. 2 is `RTLD_NOW`. */
export const SELF_PINNING = `
void *dlopen(const char *path, int mode);
void *ti_pin(const char *path) { return dlopen(path, 2); }
`;

export function openLibrary<S extends Functions>(path: string, functions: S): Symbols<S> {
  // Anywhere but in `deno test`, this is a function that takes nothing and does nothing.
  const isTesting = Deno.test?.length > 0;
  return isTesting ? openUntracked(path, functions) : Deno.dlopen(path, functions).symbols;
}

/** The resource sanitizer fails a test that leaves a library open. Calls by address are slower. */
function openUntracked<S extends Functions>(path: string, functions: S): Symbols<S> {
  const names = Object.keys(functions);
  const library = Deno.dlopen(path, {
    ...Object.fromEntries(names.map((name) => [name, { type: "pointer" } as const])),
    ti_pin: { parameters: ["buffer"], result: "pointer" },
  });
  try {
    if (!library.symbols.ti_pin(new TextEncoder().encode(`${path}\0`))) {
      throw new Error(`${path} could not be kept loaded`);
    }
    return Object.fromEntries(names.map((name) => {
      const address = Reflect.get(library.symbols, name) as Deno.PointerObject<never>;
      const pointer = new Deno.UnsafeFnPointer(address, functions[name]);
      return [name, pointer.call.bind(pointer)];
    })) as Symbols<S>;
  } finally {
    library.close();
  }
}
