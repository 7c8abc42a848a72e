import taichi as ti
from taichi.math import clamp, ivec2, vec3


def build(given):
    lower, upper, children = vec3.field(), vec3.field(), ivec2.field()
    ti.root.dense(ti.i, 2 * given.leaves - 1).place(lower, upper, children)
    centres, hits = vec3.field(shape=given.queries), ti.field(ti.i32, given.queries)

    @ti.kernel
    def query():
        for q in range(given.queries):
            centre = centres[q]
            stack = ti.Vector.zero(ti.i32, given.depth)
            top, count = 1, 0
            while top > 0:
                top -= 1
                node = stack[top]
                if (clamp(centre, lower[node], upper[node]) - centre).norm_sqr() <= given.reach**2:
                    if children[node].x < 0:
                        count += 1
                    else:
                        stack[top], stack[top + 1] = children[node]
                        top += 2
            hits[q] = count

    tree = {"lower": lower, "upper": upper, "children": children}
    return tree | {"centres": centres, "hits": hits}, query
