export default function mpm2d(
  { particles, cells, dt, stiffness, gravity, wall }: Record<string, number>,
) {
  const dx = 1 / cells;
  const mass = (dx / 2) ** 2;
  const position = new Float32Array(2 * particles);
  const velocity = new Float32Array(2 * particles);
  const affine = new Float32Array(4 * particles);
  const compression = new Float32Array(particles);
  const grid = new Float32Array(3 * cells * cells); // For each node: x, y and mass.
  const weightsX = new Float64Array(3);
  const weightsY = new Float64Array(3);

  function setSpline(weights: Float64Array, f: number): void {
    weights[0] = 0.5 * (f - 1.5) * (f - 1.5);
    weights[1] = 0.75 - (f - 1) * (f - 1);
    weights[2] = 0.5 * (f - 0.5) * (f - 0.5);
  }

  function scatter(): void {
    for (let p = 0; p < particles; p++) {
      const x = position[2 * p] * cells, y = position[2 * p + 1] * cells;
      const a = x - 0.5 | 0, b = y - 0.5 | 0;
      setSpline(weightsX, x - a);
      setSpline(weightsY, y - b);
      const push = 4 * dt * cells * cells * stiffness * (1 - compression[p]);
      const xx = affine[4 * p] + push, xy = affine[4 * p + 1];
      const yx = affine[4 * p + 2], yy = affine[4 * p + 3] + push;
      const vx = velocity[2 * p], vy = velocity[2 * p + 1];
      for (let i = 0; i < 3; i++) {
        const ox = (a + i - x) * dx;
        for (let j = 0, node = 3 * ((a + i) * cells + b); j < 3; j++, node += 3) {
          const oy = (b + j - y) * dx;
          const share = mass * weightsX[i] * weightsY[j];
          grid[node] += share * (vx + xx * ox + xy * oy);
          grid[node + 1] += share * (vy + yx * ox + yy * oy);
          grid[node + 2] += share;
        }
      }
    }
  }

  function stoppedAtWalls(speed: number, index: number): number {
    return index < wall && speed < 0 || index > cells - wall && speed > 0 ? 0 : speed;
  }

  function updateGrid(): void {
    for (let i = 0, node = 0; i < cells; i++) {
      for (let j = 0; j < cells; j++, node += 3) {
        if (grid[node + 2] === 0) continue;
        grid[node] = stoppedAtWalls(grid[node] / grid[node + 2], i);
        grid[node + 1] = stoppedAtWalls(grid[node + 1] / grid[node + 2] - dt * gravity, j);
      }
    }
  }

  function gather(): void {
    for (let p = 0; p < particles; p++) {
      const x = position[2 * p] * cells, y = position[2 * p + 1] * cells;
      const a = x - 0.5 | 0, b = y - 0.5 | 0;
      setSpline(weightsX, x - a);
      setSpline(weightsY, y - b);
      let vx = 0, vy = 0, xx = 0, xy = 0, yx = 0, yy = 0;
      for (let i = 0; i < 3; i++) {
        const ox = (a + i - x) * 4 * cells;
        for (let j = 0, node = 3 * ((a + i) * cells + b); j < 3; j++, node += 3) {
          const oy = (b + j - y) * 4 * cells;
          const weight = weightsX[i] * weightsY[j];
          const shareX = grid[node] * weight, shareY = grid[node + 1] * weight;
          vx += shareX;
          vy += shareY;
          xx += shareX * ox;
          xy += shareX * oy;
          yx += shareY * ox;
          yy += shareY * oy;
        }
      }
      velocity[2 * p] = vx;
      velocity[2 * p + 1] = vy;
      affine[4 * p] = xx;
      affine[4 * p + 1] = xy;
      affine[4 * p + 2] = yx;
      affine[4 * p + 3] = yy;
      position[2 * p] += dt * vx;
      position[2 * p + 1] += dt * vy;
      compression[p] *= 1 + dt * (xx + yy);
    }
  }

  function step(): void {
    grid.fill(0);
    scatter();
    updateGrid();
    gather();
  }

  return { fields: { position, velocity, affine, compression }, step };
}
