"""Vectors of three as tuples, which Numba keeps in registers. A matrix is three columns."""

from common import inline


@inline
def add(a, b):
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def scale(a, by):
    return a[0] * by, a[1] * by, a[2] * by


@inline
def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def times(matrix, v):
    return add(add(scale(matrix[0], v[0]), scale(matrix[1], v[1])), scale(matrix[2], v[2]))


@inline
def add_outer(matrix, a, b):
    x, y, z = matrix
    return add(x, scale(a, b[0])), add(y, scale(a, b[1])), add(z, scale(a, b[2]))


@inline
def load(array, k):
    return array[k, 0], array[k, 1], array[k, 2]


@inline
def store(array, k, v):
    array[k, 0], array[k, 1], array[k, 2] = v


@inline
def load_matrix(array, k):
    return load(array, 3 * k), load(array, 3 * k + 1), load(array, 3 * k + 2)


@inline
def store_matrix(array, k, matrix):
    for column in range(3):
        store(array, 3 * k + column, matrix[column])
