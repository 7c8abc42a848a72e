"""Runs a workload on Taichi. Arguments: the job's folder, and an arch."""

import sys

import numpy as np
import taichi as ti
from serve import JOB, build, serve

ti.init(arch=getattr(ti, sys.argv[2]), cpu_max_num_threads=JOB["threads"], enable_fallback=False)
fields, step = build("taichi")


def write(name: str, data: np.ndarray) -> None:
    field = fields[name]
    element = (field.n, field.m)[: field.ndim] if isinstance(field, ti.MatrixField) else ()
    field.from_numpy(data.reshape(field.shape + element))


serve(write, lambda name: fields[name].to_numpy(), step, ti.sync)
