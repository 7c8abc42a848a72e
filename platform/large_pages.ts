import { addressOf } from "./ffi.ts";
import { operatingSystem } from "./host.ts";

const LARGE_PAGE = 2n ** 21n;
const MADV_HUGEPAGE = 14;

/** Asks Linux for fewer, larger pages, which are quicker to touch for the first time, and to stream. */
export function preferLargePages(bytes: Uint8Array): void {
  if (operatingSystem() !== "linux" || bytes.length < LARGE_PAGE) return;
  const address = addressOf(bytes);
  const start = (address + LARGE_PAGE - 1n) / LARGE_PAGE * LARGE_PAGE;
  const end = (address + BigInt(bytes.length)) / LARGE_PAGE * LARGE_PAGE;
  try {
    const libc = Deno.dlopen("libc.so.6", {
      madvise: { parameters: ["usize", "usize", "i32"], result: "i32" },
    });
    libc.symbols.madvise(start, end - start, MADV_HUGEPAGE);
    libc.close();
  } catch { /* With another C library, the pages stay small. */ }
}
