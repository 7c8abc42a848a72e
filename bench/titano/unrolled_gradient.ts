export { default } from "./unrolled.ts";
