"""QKSD's energy and gradient: the FFT solver against the paper's dense one, and its growth with the dimension."""

import resource

import numpy as np
from common import header, row, timed

import qkspe
from qkspe.estimators import Krylov, dense_qksd


def moments(dimension):
    return qkspe.spectrum("fe4s4-model").moments(range(2 * dimension)) + np.random.default_rng(0).normal(
        0, 1e-3, 2 * dimension
    )


def fast(dimension):
    values = moments(dimension)
    return timed(lambda: Krylov(values, keep=3).root(), 5)


if __name__ == "__main__":
    header("dimension", "seconds", "÷ a tenth of the dimension", "peak memory/MB")
    before = fast(100)[0]
    for dimension in (1000, 10_000, 100_000):
        seconds = fast(dimension)[0]
        row(dimension, seconds, seconds / before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
        before = seconds
    dense_qksd(moments(10), keep=3)  # JAX's start is not the dense method's cost
    (seconds, root), values = fast(4000), moments(4000)
    slow, (x, gradient) = timed(lambda: dense_qksd(values, keep=3))
    header("dimension", "dense ÷ fast", "difference in x", "relative difference in the gradient")
    row(
        4000,
        round(slow / seconds),
        abs(x - root.value),
        float(np.linalg.norm(gradient - root.gradient) / np.linalg.norm(gradient)),
    )
