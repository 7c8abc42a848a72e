import taichi as ti


def grid_loop(begin, end):
    """A function that runs `visit(i, j)` over a square, in the form that is fastest on the arch."""
    is_cpu = ti.lang.impl.current_cfg().arch == ti.cpu

    @ti.func
    def for_cells(visit: ti.template()):
        if ti.static(is_cpu):
            # LLVM vectorises a serial inner loop, and not the flat one of ti.ndrange.
            for i in range(begin, end):
                for j in range(begin, end):
                    visit(i, j)
        else:
            for i, j in ti.ndrange((begin, end), (begin, end)):
                visit(i, j)

    return for_cells
