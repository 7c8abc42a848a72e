/** The passes that a specialisation runs. They are loaded for the first one that is not cached. */

export { findRaces } from "../../ir/analysis/races.ts";
export { keepMarks } from "../../ir/passes/mark_races.ts";
export { toTasks } from "../../ir/pipeline.ts";
