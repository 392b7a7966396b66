"""Molecular ground-state energies from the Chebyshev moments of a qubitized walk (arXiv:2603.15552).

The names here, and those in each subpackage's `__all__`, are the public interface. They are imported on
first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qkspe.core.errors import QkspeError
    from qkspe.core.estimate import Estimate
    from qkspe.core.moments import Backend, Moments
    from qkspe.core.spectrum import Spectrum
    from qkspe.planning.planner import plan
    from qkspe.planning.sweeps import sweep
    from qkspe.workflow.analysis import analyze
    from qkspe.workflow.jobs import collect, run, submit
    from qkspe.workflow.result import Result
    from qkspe.workflow.stages import encode, load, spectrum

__version__ = "0.1.0"
__all__ = [
    "Backend",
    "Estimate",
    "Moments",
    "QkspeError",
    "Result",
    "Spectrum",
    "analyze",
    "collect",
    "encode",
    "load",
    "plan",
    "run",
    "spectrum",
    "submit",
    "sweep",
]

_HOMES = {
    "core.errors": ("QkspeError",),
    "core.estimate": ("Estimate",),
    "core.moments": ("Backend", "Moments"),
    "core.spectrum": ("Spectrum",),
    "planning.planner": ("plan",),
    "planning.sweeps": ("sweep",),
    "workflow.analysis": ("analyze",),
    "workflow.jobs": ("collect", "run", "submit"),
    "workflow.result": ("Result",),
    "workflow.stages": ("encode", "load", "spectrum"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"qkspe.{home}"), name)
    raise AttributeError(f"module 'qkspe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
