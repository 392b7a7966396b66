"""Files, PySCF and OpenFermion objects → `ActiveSpace`; initial states."""

from qkspe.chemistry.active_space import ActiveSpace
from qkspe.chemistry.fci import fci_energy
from qkspe.chemistry.fcidump import read_fcidump
from qkspe.chemistry.interop import as_active_space, to_openfermion, to_sparse_pauli_op
from qkspe.chemistry.molecule import Molecule
from qkspe.chemistry.states import InitialState, best_determinant
from qkspe.chemistry.xyz import read_xyz

__all__ = [
    "ActiveSpace",
    "InitialState",
    "Molecule",
    "as_active_space",
    "best_determinant",
    "fci_energy",
    "read_fcidump",
    "read_xyz",
    "to_openfermion",
    "to_sparse_pauli_op",
]
