"""Fits THC and THC-BLISS tensors: ½‖residual‖² + ρλ, with a smoothed absolute value."""

from typing import Any

import numpy as np

from qkspe.chemistry.active_space import ActiveSpace
from qkspe.chemistry.states import InitialState
from qkspe.encodings.centered import Bliss, CenteredForm
from qkspe.encodings.optimizer import Optimizer, Parameters, smooth_abs
from qkspe.encodings.squares import PairBasis, eigen_leaves
from qkspe.encodings.thc import THCEncoding


class THCFit:
    """The fitting problem at one rank. With `bliss`, the symmetry shift is fitted jointly."""

    def __init__(self, space: ActiveSpace, state: InitialState, rank: int, *, bliss: bool) -> None:
        self.space, self.state, self.rank, self.bliss = space, state, rank, bliss
        self.pairs = PairBasis(space.orbitals)
        self.target = self.pairs.operator(space.two_body)
        self.one_body = CenteredForm.of(space).one_body
        self.optimizer = Optimizer(self._loss, self.start(0))

    def start(self, seed: int) -> Parameters:
        """χ from the most independent of the heavy DF orbitals, shaken; ζ by ridge regression."""
        from scipy.linalg import qr

        n, random = self.space.orbitals, np.random.default_rng(seed)
        values, vectors = np.linalg.eigh(eigen_leaves(self.space.two_body)[0][: 2 * n])
        candidates = vectors.swapaxes(1, 2).reshape(-1, n)
        scored = self.pairs.projectors(candidates) * np.abs(values).reshape(-1, 1)
        chosen = np.resize(qr(scored.T, mode="r", pivoting=True)[1], self.rank)
        chi = candidates[chosen] + random.normal(size=(self.rank, n)) * 0.2 * (1 + seed) / np.sqrt(n)
        chi /= np.linalg.norm(chi, axis=1, keepdims=True)
        projectors = self.pairs.projectors(chi)
        inverse = np.linalg.solve(projectors @ projectors.T + 0.05 * np.eye(self.rank), projectors)
        start = {"chi": chi, "zeta": inverse @ self.target @ inverse.T}
        return start | ({"shift": np.zeros(len(self.target)), "level": np.zeros(())} if self.bliss else {})

    def _loss(self, parameters: Parameters, penalty: Any) -> Any:
        import jax.numpy as jnp

        chi, zeta = parameters["chi"], (parameters["zeta"] + parameters["zeta"].T) / 2
        projectors = self.pairs.projectors(chi / jnp.linalg.norm(chi, axis=1, keepdims=True))
        residual = projectors.T @ zeta @ projectors - self.target
        sizes = smooth_abs(zeta, WIDTH(penalty))
        one_norm = sizes.sum() / 2 - jnp.trace(sizes) * DIAG
        if self.bliss:
            product = jnp.outer(parameters["shift"], self.pairs.identity)
            residual += product + product.T
            excess = sum(self.space.electrons) - self.space.orbitals
            levels = jnp.linalg.eigvalsh(self.one_body + excess * self.pairs.unpack(parameters["shift"]))
            one_norm += smooth_abs(levels + parameters["level"], WIDTH1(penalty)).sum()
        return (residual**2).sum() / (2 * penalty) + one_norm

    def encoding(self, parameters: Parameters) -> THCEncoding:
        chi, zeta = parameters["chi"], (parameters["zeta"] + parameters["zeta"].T) / 2
        chi = chi / np.linalg.norm(chi, axis=1, keepdims=True)
        bliss = None
        if self.bliss:
            bliss = Bliss.from_changes(self.space, self.pairs.unpack(parameters["shift"]), float(parameters["level"]))
        return THCEncoding.from_tensors(self.space, self.state, chi, zeta, bliss)
WIDTH=lambda p:1e-4
WIDTH1=lambda p:1e-3
DIAG=.25
