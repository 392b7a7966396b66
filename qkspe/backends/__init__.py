"""Aer, devices and the emulator → `Moments`. Qiskit is imported only by the backends that need it."""

from typing import TYPE_CHECKING, Any

from qkspe.backends.emulator import Emulator

if TYPE_CHECKING:
    from qkspe.backends.aer import AerBackend

__all__ = ["AerBackend", "Emulator"]


def __getattr__(name: str) -> Any:
    if name == "AerBackend":
        from qkspe.backends.aer import AerBackend

        return AerBackend
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
