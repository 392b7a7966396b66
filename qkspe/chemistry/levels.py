"""What a solver finds: energies and raw weights, before any encoding scales them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qkspe.core.storage import Stored


@dataclass(frozen=True, eq=False)
class Levels(Stored):
    """Energies, squared overlaps that may sum to less than 1, and the solver's report."""

    kind = "levels"

    energies: np.ndarray
    weights: np.ndarray
    report: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {"energy": self.energies, "weight": self.weights, "report": dict(self.report)}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        return cls(np.array(record["energy"]), np.array(record["weight"]), record["report"])
