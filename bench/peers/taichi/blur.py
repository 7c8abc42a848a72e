import taichi as ti


def build(given):
    height, width = given.height, given.width
    image, blurred = ti.field(ti.u8, (height, width)), ti.field(ti.u8, (height, width))
    weights = ti.Matrix.field(5, 5, ti.i32, ())

    @ti.kernel
    def convolve():
        for i in range(2, height - 2):
            w = weights[None]
            for j in range(2, width - 2):
                total = 0
                for a, b in ti.static(ti.ndrange(5, 5)):
                    total += w[a, b] * ti.i32(image[i + a - 2, j + b - 2])
                blurred[i, j] = ti.u8(total >> 8)

    return {"image": image, "weights": weights, "blurred": blurred}, convolve
