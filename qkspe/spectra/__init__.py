"""Lanczos, CASCI, DMRG and models → `Spectrum`."""

from qkspe.spectra.build import spectrum_of

__all__ = ["spectrum_of"]
