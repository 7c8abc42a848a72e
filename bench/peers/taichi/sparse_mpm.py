import mpm2d
import taichi as ti


def build(given):
    blocks = ti.root.pointer(ti.ij, given.cells // given.blockSide)
    fields, advance = mpm2d.build(given, blocks.dense(ti.ij, given.blockSide))

    def step():
        blocks.deactivate_all()
        advance()

    return fields, step
