/**
 * A function to await after each frame, which holds a loop to `fps`. It always gives the event
 * loop a turn, so that input arrives however slow the frames are.
 */
export function pacer(fps: number): () => Promise<void> {
  let due = 0;
  return () => {
    const now = performance.now();
    due = Math.max(now, due + 1000 / fps);
    return new Promise((resolve) => setTimeout(resolve, due - now));
  };
}
