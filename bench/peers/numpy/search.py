import numpy as np


def build(given):
    table, keys, places = (np.zeros(n, np.int32) for n in (given.n, given.queries, given.queries))

    def step():
        places[:] = table.searchsorted(keys)

    return {"table": table, "keys": keys, "places": places}, step
