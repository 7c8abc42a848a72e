import taichi as ti
from taichi.math import vec3


@ti.func
def distance_to_scene(p):
    ball = (p - vec3(0, 0.2, 3.5)).norm() - 1 + 0.04 * ti.sin(9 * p.y + 4 * p.x)
    dunes = p.y + 1 + 0.12 * ti.sin(2 * p.x) * ti.sin(1.5 * p.z)
    return ti.min(ball, dunes)


@ti.func
def normal_at(p):
    e = 0.01
    around = vec3(
        distance_to_scene(p + vec3(e, 0, 0)),
        distance_to_scene(p + vec3(0, e, 0)),
        distance_to_scene(p + vec3(0, 0, e)),
    )
    return (around - distance_to_scene(p)).normalized()


def build(given):
    width, height = given.width, given.height
    image = vec3.field(shape=(width, height))

    @ti.kernel
    def render():
        for i, j in image:
            x = i + ti.random() - width / 2
            y = j + ti.random() - height / 2
            ray = vec3(x, y, height).normalized()
            depth = 0.0
            for _ in range(given.limit):
                gap = distance_to_scene(ray * depth)
                if gap < 1e-3 or depth > given.horizon:
                    break
                depth += 0.8 * gap
            light = 0.1 + ti.max(0, normal_at(ray * depth).dot(vec3(0.48, 0.64, -0.6)))
            clarity = ti.exp(-0.03 * depth * depth)
            surface = vec3(0.9, 0.6, 0.3) * (light * clarity)
            image[i, j] = image[i, j] + surface + vec3(0.4, 0.5, 0.7) * (1 - clarity)

    return {"image": image}, render
