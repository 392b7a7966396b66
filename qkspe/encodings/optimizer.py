"""L-BFGS on a JAX loss over named arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

Parameters = dict[str, Any]


class Optimizer:
    """Minimizes `loss(parameters, weight)`. It compiles once, for parameters shaped like `example`."""

    def __init__(self, loss: Callable[[Parameters, Any], Any], example: Parameters) -> None:
        import jax

        self._shapes = {name: np.shape(value) for name, value in example.items()}
        self._gradient = jax.jit(jax.value_and_grad(lambda flat, weight: loss(self._unflatten(flat), weight)))

    def _unflatten(self, flat: Any) -> Parameters:
        parameters, start = {}, 0
        for name, shape in self._shapes.items():
            size = int(np.prod(shape))
            parameters[name] = flat[start : start + size].reshape(shape)
            start += size
        return parameters

    def minimize(self, start: Parameters, weight: float, iterations: int) -> Parameters:
        import jax
        from scipy.optimize import minimize
        from threadpoolctl import threadpool_limits

        def evaluate(flat: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._gradient(flat, weight)
            return float(value), np.asarray(gradient)

        flat = np.concatenate([np.ravel(start[name]) for name in self._shapes])
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-12, "gtol": 1e-9, "maxcor": 12}
        # The 64-bit switch is local, so a user's own JAX code keeps its precision. Idle BLAS threads
        # would spin against XLA's.
        with jax.enable_x64(), threadpool_limits(1, "blas"):
            return self._unflatten(minimize(evaluate, flat, jac=True, method="L-BFGS-B", options=options).x)


def smooth_abs(values: Any, width: Any) -> Any:
    return (values**2 + width**2) ** 0.5
