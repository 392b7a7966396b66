"""All moments to degree 40 on Aer: one pass against one circuit a degree, and the cost of a step in sweeps."""

from common import header, row, timed
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator

import qkspe
from qkspe.backends import AerBackend


def sweep_seconds(width):
    """A sweep is one Hadamard gate on the whole state vector."""
    circuit = QuantumCircuit(width)
    for index in range(400):
        circuit.h(index % width)
    circuit.save_probabilities([0])
    simulator = AerSimulator(method="statevector", fusion_enable=False, enable_truncation=False)
    return timed(lambda: simulator.run(circuit, shots=1).result(), 3)[0] / 400


def seconds(encoding, degree, *, sampler=False):
    backend = AerBackend(encoding, sampler=sampler, seed=0)
    return timed(lambda: backend.measure(range(1, degree + 1), 1000))[0]


if __name__ == "__main__":
    header(
        "system",
        "qubits",
        "one pass/s",
        "a circuit a degree ÷ one pass",
        "degree 400 ÷ 40",
        "ms a step",
        "instructions",
        "sweeps a step",
    )
    for name in ("h2", "h4"):
        encoding = qkspe.encode(name)
        backend = AerBackend(encoding)
        short, long = (min(seconds(encoding, degree) for _ in range(3)) for degree in (40, 400))
        width, step = backend.walk.num_qubits, long / 201
        separate = seconds(encoding, 40, sampler=True)
        row(
            name,
            width,
            short,
            separate / short,
            long / short,
            1e3 * step,
            len(backend.parts.step),
            step / sweep_seconds(width),
        )
