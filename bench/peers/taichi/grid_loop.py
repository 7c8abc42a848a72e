import taichi as ti
from chunks import for_rows, is_on_cpu


def grid_loop(begin, end):
    """A function that runs `visit(i, j)` over a square, in the form that is fastest on the arch."""

    def by_rows(visit):
        @ti.func
        def visit_row(i):
            # The flat loop of ti.ndrange divides to find each cell, and takes twice as long.
            for j in range(begin, end):
                visit(i, j)

        return visit_row

    @ti.func
    def for_cells(visit: ti.template()):
        if ti.static(is_on_cpu()):
            for_rows(begin, end, ti.static(by_rows(visit)))
        else:
            for i, j in ti.ndrange((begin, end), (begin, end)):
                visit(i, j)

    return for_cells
