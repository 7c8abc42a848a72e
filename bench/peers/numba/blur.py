import numpy as np
from common import i32, parallel, zeros
from numba import prange


@parallel
def convolve(image, weights, blurred):
    height, width = image.shape
    for i in prange(height - 4):
        sums = np.zeros(width - 4, i32)
        for a in range(5):
            row = image[i + a]
            p, q, r, s, t = weights[a]
            for j in range(width - 4):
                sums[j] += (
                    p * row[j] + q * row[j + 1] + r * row[j + 2] + s * row[j + 3] + t * row[j + 4]
                )
        for j in range(width - 4):
            blurred[i + 2, j + 2] = sums[j] >> 8


def build(given):
    image, blurred = (zeros(given.height, given.width, dtype=np.uint8) for _ in range(2))
    weights = zeros(5, 5, dtype=i32)
    fields = {"image": image, "weights": weights, "blurred": blurred}
    return fields, lambda: convolve(image, weights, blurred)
