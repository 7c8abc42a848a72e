import taichi as ti
from taichi.math import clamp, mix, vec2, vec3


def build(given):
    n, particles, dt = given.n, given.particles, given.dt
    heat, fuel, ash, carried, curl, divergence, pressure, relaxed = (
        ti.field(ti.f32, (n, n)) for _ in range(8)
    )
    flow, next_flow = vec2.field(shape=(n, n)), vec2.field(shape=(n, n))
    position, velocity = vec2.field(shape=particles), vec2.field(shape=particles)
    energy, hottest, row_heat = ti.field(ti.f32, ()), ti.field(ti.f32, ()), ti.field(ti.f32, n)
    image = vec3.field(shape=(n, n))
    inside = ((1, n - 1), (1, n - 1))
    kernels = []

    def kernel(function):
        kernels.append(ti.kernel(function))

    @ti.func
    def around(u: ti.template(), i, j):
        return u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]

    @kernel
    def feed():
        for i, j in fuel:
            fuel[i, j] += ti.exp(-((i - n / 2) ** 2 + (j - 20) ** 2) / 200)

    @kernel
    def deposit():
        for p in position:
            heat[int(position[p] * (n - 1))] += 0.25

    @kernel
    def burn():
        for i, j in fuel:
            burnt = fuel[i, j] * ti.tanh(heat[i, j]) * dt
            fuel[i, j] -= burnt
            ash[i, j] += burnt
            heat[i, j] += 4 * burnt

    @kernel
    def rise():
        for i, j in flow:
            flow[i, j].y += dt * (8 * heat[i, j] - ash[i, j])

    @kernel
    def stir():
        for i, j in flow:
            flow[i, j].x += ti.sin(0.1 * j) * ti.cos(0.07 * i)

    @kernel
    def find_curl():
        for i, j in ti.ndrange(*inside):
            curl[i, j] = flow[i + 1, j].y - flow[i - 1, j].y - flow[i, j + 1].x + flow[i, j - 1].x

    @kernel
    def swirl():
        for i, j in ti.ndrange(*inside):
            across = vec2(
                abs(curl[i, j + 1]) - abs(curl[i, j - 1]), abs(curl[i - 1, j]) - abs(curl[i + 1, j])
            )
            next_flow[i, j] = flow[i, j] + across * (dt * curl[i, j] / (across.norm() + 0.1))

    @kernel
    def find_divergence():
        for i, j in ti.ndrange(*inside):
            along_x = next_flow[i + 1, j].x - next_flow[i - 1, j].x
            divergence[i, j] = 0.5 * (along_x + next_flow[i, j + 1].y - next_flow[i, j - 1].y)

    @kernel
    def relax():
        for i, j in ti.ndrange(*inside):
            relaxed[i, j] = 0.25 * (around(pressure, i, j) - divergence[i, j])

    @kernel
    def blend():
        for i, j in pressure:
            pressure[i, j] = 0.2 * pressure[i, j] + 0.8 * relaxed[i, j]

    @kernel
    def project():
        for i, j in ti.ndrange(*inside):
            along_x = pressure[i + 1, j] - pressure[i - 1, j]
            flow[i, j] = next_flow[i, j] - 0.5 * vec2(
                along_x, pressure[i, j + 1] - pressure[i, j - 1]
            )

    @kernel
    def carry():
        for i, j in heat:
            source = clamp(vec2(i, j) - flow[i, j] * dt, 0, n - 2)
            a, b = int(source)
            near = mix(heat[a, b], heat[a, b + 1], source.y - b)
            far = mix(heat[a + 1, b], heat[a + 1, b + 1], source.y - b)
            carried[i, j] = mix(near, far, source.x - a)

    @kernel
    def diffuse():
        for i, j in ti.ndrange(*inside):
            heat[i, j] = 0.6 * carried[i, j] + 0.1 * around(carried, i, j)

    @kernel
    def drag():
        for p in position:
            velocity[p] += (flow[int(position[p] * (n - 1))] - velocity[p]) * 0.5

    @kernel
    def move():
        for p in position:
            position[p] += velocity[p] * (dt / n)

    @kernel
    def bounce():
        for p in position:
            for axis in ti.static(range(2)):
                if position[p][axis] < 0 or position[p][axis] > 1:
                    velocity[p][axis] *= -1
            position[p] = clamp(position[p], 0, 1)

    @kernel
    def measure_energy():
        energy[None] = 0
        for p in velocity:
            energy[None] += velocity[p].norm_sqr() / particles

    @kernel
    def find_hottest():
        hottest[None] = 0
        for i, j in heat:
            ti.atomic_max(hottest[None], heat[i, j])

    @kernel
    def average_rows():
        for i in row_heat:
            total = 0.0
            for j in range(n):
                total += heat[i, j]
            row_heat[i] = total / n

    @kernel
    def paint():
        for i, j in image:
            glow = ti.sqrt(heat[i, j] / hottest[None])
            image[i, j] = vec3(glow, row_heat[i], ti.log(1 + energy[None] + ash[i, j]))

    def step():
        for launch in kernels:
            launch()

    return {"position": position, "image": image}, step
