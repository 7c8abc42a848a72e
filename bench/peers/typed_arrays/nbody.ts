export default function nbody({ n, dt, softening }: Record<string, number>) {
  const position = new Float32Array(3 * n);
  const velocity = new Float32Array(3 * n);
  const mass = new Float32Array(n);

  function step(): void {
    for (let i = 0; i < 3 * n; i += 3) {
      const x = position[i], y = position[i + 1], z = position[i + 2];
      let ax = 0, ay = 0, az = 0;
      for (let j = 0; j < n; j++) {
        const dx = position[3 * j] - x, dy = position[3 * j + 1] - y, dz = position[3 * j + 2] - z;
        const squared = dx * dx + dy * dy + dz * dz + softening;
        const strength = mass[j] / (squared * Math.sqrt(squared));
        ax += dx * strength;
        ay += dy * strength;
        az += dz * strength;
      }
      velocity[i] += dt * ax;
      velocity[i + 1] += dt * ay;
      velocity[i + 2] += dt * az;
    }
    for (let k = 0; k < 3 * n; k++) position[k] += dt * velocity[k];
  }

  return { fields: { position, velocity, mass }, step };
}
