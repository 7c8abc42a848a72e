"""Loops that are split among threads by hand, for private copies or serial inner loops."""

import taichi as ti

# Taichi gives a thread at least this many iterations of a range, whatever its block_dim.
LEAST = 512


def is_on_cpu():
    return ti.lang.impl.current_cfg().arch == ti.cpu


@ti.func
def for_threads(threads: ti.template(), count: ti.template(), visit: ti.template()):
    """Runs `visit(thread, begin, end)` in each thread, with its part of `range(count)`."""
    for k in range(threads * LEAST):
        if k % LEAST == 0:
            thread = k // LEAST
            visit(thread, thread * count // threads, (thread + 1) * count // threads)


@ti.func
def for_rows(begin: ti.template(), end: ti.template(), visit: ti.template()):
    """Runs `visit(i)` in parallel, even over few rows."""
    spacing = ti.static(
        max(1, LEAST * ti.lang.impl.current_cfg().cpu_max_num_threads // (end - begin))
    )
    for k in range((end - begin) * spacing):
        if k % spacing == 0:
            visit(begin + k // spacing)
