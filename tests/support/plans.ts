// Asks the scheduler's cost model about real kernels, for more cores than the machine has.

import { COSTS } from "../../backends/c/scheduler/costs.ts";
import { PLAN } from "../../backends/c/scheduler/plan.ts";
import { exported, linesOfMain } from "./c_programs.ts";

const METHODS = ["atomics", "copies", "bins"];

/**
 * Records `program`, which launches a kernel named `step`. Gives a row for each of its parallel
 * loops, with the plan for each number of `cores`, such as "1" or "8 copies".
 */
export async function plansOf(program, cores, launch = "Tk_step(ctx);") {
  using folder = await exported(program);
  const show =
    `static void show_plans(ti_scheduler *self, const ti_loop *loop, const ti_slot *slots) {
    const int cores[] = {${cores}};
    static ti_history history[${cores.length}];
    for (int k = 0; k < ${cores.length}; k++) {
      const ti_plan plan = ti_plan_for(loop, cores[k], &history[k]);
      printf("%d %d,", plan.threads, loop->private_count > 0 && plan.threads > 1 ? (int)plan.method : -1);
    }
    puts("");
  }`;
  folder.write(
    "program.c",
    folder.source.replace(
      "/* What a context remembers",
      (next) => `${COSTS}\n${PLAN}\n${show}\n${next}`,
    )
      .replaceAll("= {ti_schedule}", "= {show_plans}"),
  );
  const lines = await linesOfMain(folder, launch, { build: ["cc", "-w"] });
  return lines.map((line) =>
    line.split(",").slice(0, -1).map((plan) => {
      const [threads, method] = plan.split(" ");
      return [threads, ...METHODS[method] ? [METHODS[method]] : []].join(" ");
    })
  );
}
