"""Runs a workload on Taichi, in the conversation of serve.ts. Arguments: the job's folder, an arch."""

import importlib
import json
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import taichi as ti

folder, arch = Path(sys.argv[1]), sys.argv[2]
job = json.loads((folder / "job.json").read_text())
ti.init(arch=getattr(ti, arch), cpu_max_num_threads=job["threads"], enable_fallback=False)

sys.path.insert(0, str(Path(__file__).parent.parent / "peers" / "taichi"))
fields, step = importlib.import_module(job["workload"]).build(SimpleNamespace(**job["parameters"]))


def load(_):
    for name, dtype in job["inputs"].items():
        field = fields[name]
        element = (field.n, field.m)[: field.ndim] if isinstance(field, ti.MatrixField) else ()
        data = np.fromfile(folder / "inputs" / name, dtype)
        field.from_numpy(data.reshape(field.shape + element))


def run(steps):
    for _ in range(int(steps)):
        step()


def save(path):
    fields[job["result"]].to_numpy().tofile(path)


for line in sys.stdin:
    command, _, argument = line.rstrip("\n").partition(" ")
    began = time.perf_counter()
    {"load": load, "run": run, "save": save}[command](argument)
    ti.sync()
    print("@", time.perf_counter() - began, flush=True)
