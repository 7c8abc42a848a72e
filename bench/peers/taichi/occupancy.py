import taichi as ti


def build(given):
    side = given.blockSide
    across = given.cells // side
    level = ti.field(ti.f32)
    ti.root.pointer(ti.ij, across).dense(ti.ij, side).place(level)
    visited = ti.field(ti.i32, ())

    @ti.kernel
    def activate():
        for i, j in ti.ndrange(across, across):
            if (i * across + j) % given.spacing == 0:
                level[i * side, j * side] = 1

    @ti.kernel
    def visit():
        visited[None] = 0
        for i, j in level:
            level[i, j] = 0.5 * level[i, j] + 1
            visited[None] += 1

    activate()
    return {"visited": visited}, visit
