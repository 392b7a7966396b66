"""The named choices of the interface. The command line reads them before anything heavy is imported."""

from collections.abc import Collection

from qkspe.core.errors import QkspeError

REPRESENTATIONS = ("auto", "pauli", "df", "thc", "thc-bliss", "sos")
MAPPINGS = ("jordan-wigner", "parity", "tapered")
ERROR_METHODS = ("auto", "fci", "ccsd(t)", "dmrg")
METHODS = ("qksd", "spe", "spe-unshifted", "mle", "auto")
MODES = ("measured", "paper")
ALLOCATIONS = ("optimal", "paper")
SHIFTS = ("minimal", "paper")
BOUNDS = ("tight", "wan")
SOLVERS = ("auto", "lanczos", "casci", "dmrg")
POPULATIONS = ("auto", "overlaps", "model")
NOISES = ("binomial", "gaussian", "none")
MITIGATIONS = ("readout", "decay", "twirling", "decoupling", "none")
UNITS = ("angstrom", "bohr")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise QkspeError(f"unknown {name} '{value}'. Choose one of: {', '.join(choices)}.")
