"""QKSD, SPE and maximum likelihood, on anyone's moments. Nothing here knows chemistry or Qiskit."""

from qkspe.estimators.decay import estimate_decaying
from qkspe.estimators.dense import dense_qksd
from qkspe.estimators.krylov import Krylov
from qkspe.estimators.mle import analyze_mle, run_mle
from qkspe.estimators.paper_qksd import Study, run_paper_qksd
from qkspe.estimators.qksd import run_qksd
from qkspe.estimators.qksd_fit import analyze_qksd
from qkspe.estimators.spe import run_spe
from qkspe.estimators.spe_stored import analyze_spe

__all__ = [
    "Krylov",
    "Study",
    "analyze_mle",
    "analyze_qksd",
    "analyze_spe",
    "dense_qksd",
    "estimate_decaying",
    "run_mle",
    "run_paper_qksd",
    "run_qksd",
    "run_spe",
]
