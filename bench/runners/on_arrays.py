"""Runs a workload on NumPy's arrays. Arguments: the job's folder, and numba, numpy or scipy.

A field may be a view, such as a transpose, of the array that a peer computes on.
"""

import sys

import numpy as np
from serve import build, serve

fields, step = build(sys.argv[2])


def write(name: str, data: np.ndarray) -> None:
    fields[name][...] = data.reshape(fields[name].shape)


serve(write, fields.__getitem__, step)
