import { withoutMargin } from "../../source_text.ts";

/**
 * One thread's private copies. A thread often updates only a part of a range, so the merge skips
 * each tile that still holds the identity, and the next launch need not clear that tile.
 */
export const COPIES: string = withoutMargin(`
  #define TI_TILE_WORDS (TI_TILE_BYTES / 8)
  /* No operator has this as its identity. */
  #define TI_MIXED UINT64_C(0x5555555555555555)

  typedef struct {
    ti_storage tiles;
    ti_storage fills; /* For each tile, the word that it is filled with, or TI_MIXED. */
  } ti_copies;

  static int ti_reserve_copies(ti_copies *copies, size_t bytes) {
    if (copies->tiles.capacity >= bytes) return 1;
    /* New tiles are zeros, and their fills must say so. */
    copies->fills.capacity = copies->tiles.capacity = 0;
    return ti_reserve(&copies->fills, bytes / TI_TILE_WORDS) && ti_reserve(&copies->tiles, bytes);
  }

  static ti_u64 *ti_tile(const ti_copies *copies, size_t tile) {
    return (ti_u64 *)copies->tiles.start + tile * TI_TILE_WORDS;
  }

  /* Clears the copies, and sends a worker's updates to them. */
  static void ti_use_copies(ti_copies *copies, ti_worker *worker, const ti_loop *loop, ti_method method) {
    ti_u64 *const fills = (ti_u64 *)copies->fills.start;
    size_t tile = 0;
    for (int k = 0; k < loop->private_count; k++) {
      const ti_private *range = &loop->privates[k];
      if (!ti_is_copied(range, method) || range->length == 0) continue;
      const uint64_t identity = range->identity;
      worker->privates[k] = ti_tile(copies, tile);
      for (const size_t end = tile + ti_tiles_in(range); tile < end; tile++) {
        if (fills[tile] == identity) continue;
        ti_u64 *const words = ti_tile(copies, tile);
        for (int w = 0; w < TI_TILE_WORDS; w++) words[w] = identity;
        fills[tile] = identity;
      }
    }
  }

  static int ti_is_filled_with(const ti_u64 *words, uint64_t word) {
    uint64_t differences = 0;
    for (int w = 0; w < TI_TILE_WORDS; w++) differences |= words[w] ^ word;
    return differences == 0;
  }

  /* Merges slice number part, out of parts, of each copy into its buffer. */
  static void ti_merge_copies(ti_copies *copies, const ti_slot *slots, const ti_loop *loop, ti_method method,
                              size_t part, size_t parts) {
    ti_u64 *const fills = (ti_u64 *)copies->fills.start;
    size_t first = 0;
    for (int k = 0; k < loop->private_count; k++) {
      const ti_private *range = &loop->privates[k];
      if (!ti_is_copied(range, method)) continue;
      const size_t tiles = ti_tiles_in(range), in_tile = TI_TILE_BYTES / range->element_size;
      char *const home = ti_private_home(range, slots);
      for (size_t t = tiles * part / parts, end = tiles * (part + 1) / parts; t < end; t++) {
        const ti_u64 *const words = ti_tile(copies, first + t);
        if (ti_is_filled_with(words, range->identity)) continue;
        const size_t left = range->length - t * in_tile;
        range->merge(home + t * TI_TILE_BYTES, words, left < in_tile ? left : in_tile);
        fills[first + t] = TI_MIXED;
      }
      first += tiles;
    }
  }
`);
