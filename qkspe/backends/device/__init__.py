"""Noisy devices: IBM Runtime, its fake backends, and any Qiskit backend, sampler or noise model."""
