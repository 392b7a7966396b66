"""`qkspe reproduce`: the paper's tables and figures, recomputed, beside the paper's own numbers."""

from qkspe.report.build import reproduce

__all__ = ["reproduce"]
