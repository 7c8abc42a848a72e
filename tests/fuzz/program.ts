// A generated program is plain data:
//
// - `kernel` and `oracle`: one function body, in the kernel language and in plain JavaScript. Each
//   ends by declaring `r0`, the `i32` result.
// - `memories`: `{ name, type, shape, kind, seed }`, where `kind` is "field", "template", "host
//   array" or "device array". Optional are `offset`, `layout`, `block`, `beside` (a memory to
//   interleave with), `alias` (a second name, `shift` cells further on), `isSum` and `isApproximate`.
// - `parameters`: `{ name, type, seed }`.
// - `isTame`: floats stay on a grid where no operation rounds.

/** Gives each name a suffix, so that several programs can share a kernel. */
export function withSuffix(program, suffix) {
  const rename = (_, value) =>
    typeof value === "string" ? value.replace(/\b[hlnprvxy]\d+\b/g, `$&${suffix}`) : value;
  return { ...JSON.parse(JSON.stringify(program, rename)), result: `r0${suffix}` };
}

/** A test for regressions_test.ts. */
export function asRegression(program, configuration) {
  const list = (items) =>
    items.map((item) => `\n    ${JSON.stringify(item).replace(/"(\w+)":/g, "$1: ")},`).join("");
  return `regression("NAME THE FAULT", "${configuration}", {
  isTame: ${program.isTame},
  memories: [${list(program.memories)}
  ],
  parameters: [${list(program.parameters)}
  ],
  kernel: \`\n${indented(program.kernel)}\`,
  oracle: \`\n${indented(program.oracle)}\`,
});`;
}

function indented(source) {
  let depth = 2;
  return source.split("\n").filter(Boolean).map((line) => {
    if (line.startsWith("}")) depth--;
    return "  ".repeat(line.endsWith("{") ? depth++ : depth) + line;
  }).join("\n");
}
