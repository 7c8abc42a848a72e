/** The C that every export has: its public types, and what its kernels run on. */

import { INTERFACE } from "../../backends/c/interface.ts";
import { isVectorHelper, VECTOR_PRELUDE } from "../../backends/c/vector_prelude.ts";
import { WORKER } from "../../backends/c/scheduler/worker.ts";
import { cType } from "../../backends/c/types.ts";
import { type Helpers, withoutMargin } from "../../backends/source_text.ts";
import { SCALAR_TYPES, type ScalarType, storedAs } from "../../ir/scalar.ts";
import { STATE_BYTES } from "./entries.ts";
import { OPENMP_SCHEDULER } from "./openmp.ts";

/** The type in which a value is passed. C has no half float. */
export const passedType = (type: ScalarType): ScalarType => type === "f16" ? "f32" : type;

/** Several exports can be included together, so the types have a guard of their own. */
export const RUNTIME_HEADER: string = withoutMargin(`
  #ifndef TITANO_TYPES_1
  #define TITANO_TYPES_1

  ${SCALAR_TYPES.map((type) => `typedef ${cType(storedAs(type))} Ti_${type};`).join("\n  ")}

  union Ti_BitCast {
    ${SCALAR_TYPES.map((t) => `Ti_${passedType(t)} val_${t}; Ti_${t} *ptr_${t};`).join("\n    ")}
    void *ptr_void;
  };

  struct Ti_Context {
    void *root;             /* The fields. Zeroed at first. */
    void *gtmp;             /* The random state, and what kernels keep between loops. Zeroed at first. */
    union Ti_BitCast *args; /* Argument k is args[k]. The result comes back from args[0] on. */
    int *earg;              /* Extent d of array argument k is earg[k * 8 + d]. */
  };

  #endif
`) + "\n";

const PREAMBLE = withoutMargin(`
  #include <stdio.h>
  #include <stdlib.h>

  /* Which helpers and temporaries are used depends on the target. */
  #ifdef __GNUC__
  #pragma GCC diagnostic ignored "-Wunused-function"
  #pragma GCC diagnostic ignored "-Wunused-variable"
  #pragma GCC diagnostic ignored "-Wunused-parameter"
  #if !defined(__clang__) || __clang_major__ >= 14
  #pragma GCC diagnostic ignored "-Wunused-but-set-variable"
  #endif
  #endif
  /* GCC warns of indices out of range in code that their guards keep from running. */
  #if defined(__GNUC__) && !defined(__clang__)
  #pragma GCC diagnostic ignored "-Warray-bounds"
  #pragma GCC diagnostic ignored "-Wstringop-overflow"
  #endif
  /* The test for NaN compares a value with itself, and a user's comparison may be always true. */
  #ifdef __GNUC__
  #pragma GCC diagnostic ignored "-Wtautological-compare"
  #pragma GCC diagnostic ignored "-Wtype-limits"
  #endif

  /* A program's own TI_PRINT may ask OpenMP which thread it is on. */
  #if defined(TI_PRINT) && !defined(TI_NO_POOL)
  #define TI_NO_POOL
  #endif

  /* Each gets a line of text, with no newline. */
  #ifndef TI_PRINT
  #define TI_PRINT(line) puts(line)
  #endif
  #ifndef TI_PRINT_FAILURE
  #define TI_PRINT_FAILURE(line) fprintf(stderr, "%s\\n", line)
  #endif
`);

const STATE = withoutMargin(`
  /* What a context remembers, at the start of its gtmp. */
  typedef struct TI_MAY_ALIAS {
    uint64_t seed;
    uint32_t has_seed, launches;
    int has_failed;
    char failure[${STATE_BYTES - 32}];
  } ti_state;

  static ti_state *ti_state_of(struct Ti_Context *context) { return (ti_state *)context->gtmp; }

  static uint64_t ti_seed_of(const ti_state *state, uint64_t recorded) {
    return state->has_seed ? state->seed : recorded;
  }

  /* Keeps the first failure until Ti_take_failure asks for it. */
  static void ti_fail(ti_state *state, const char *text) {
  #ifdef _OPENMP
  #pragma omp critical(ti_fail)
  #endif
    if (!state->has_failed) {
      size_t length = strlen(text);
      if (length >= sizeof state->failure) length = sizeof state->failure - 1;
      memcpy(state->failure, text, length);
      state->failure[length] = 0;
      state->has_failed = 1;
      TI_PRINT_FAILURE(text);
    }
  }
`);

/** `helpers` are those of all the kernels. */
export function runtimeSource(helpers: Helpers): string {
  const { forVectors = [], forScalars = [] } = Object.groupBy(
    helpers.definitions,
    ([name]) => isVectorHelper(name) ? "forVectors" : "forScalars",
  );
  const textOf = (definitions: [string, string][]): string =>
    definitions.map(([, text]) => `${text}\n`).join("");
  return [
    PREAMBLE,
    INTERFACE,
    WORKER,
    OPENMP_SCHEDULER,
    STATE,
    textOf(forScalars),
    VECTOR_PRELUDE,
    `#ifdef TI_VECTORS\n${textOf(forVectors)}#endif\n`,
  ].join("\n\n");
}
