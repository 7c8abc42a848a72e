import taichi as ti


def grid_loop(begin, end):
    """A function that runs `visit(i, j)` over a square, in the form that is fastest on the arch."""
    config = ti.lang.impl.current_cfg()
    # Taichi gives a thread at least 512 iterations, so a loop over few rows would leave some idle.
    is_by_rows = config.arch == ti.cpu and end - begin > 512 * (config.cpu_max_num_threads - 1)

    @ti.func
    def for_cells(visit: ti.template()):
        if ti.static(is_by_rows):
            # LLVM vectorises a serial inner loop, and not the flat one of ti.ndrange.
            for i in range(begin, end):
                for j in range(begin, end):
                    visit(i, j)
        else:
            for i, j in ti.ndrange((begin, end), (begin, end)):
                visit(i, j)

    return for_cells
