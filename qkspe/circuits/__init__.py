"""PREPARE, SELECT, the reflection, the walk and its measurement, as Qiskit gates."""

from qkspe.circuits.build import build_walk
from qkspe.circuits.export import PortableWalk
from qkspe.circuits.walk import Walk

__all__ = ["PortableWalk", "Walk", "build_walk"]
