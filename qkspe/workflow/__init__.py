"""Joins the layers into whole jobs: `run`, `encode`, `spectrum`, `analyze`, `submit` and `collect`."""
