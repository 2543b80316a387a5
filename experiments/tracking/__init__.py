"""Runs in MLflow."""

from typing import Any


def _load_pyfunc(folder: str) -> Any:
    """MLflow's way into a logged model. Each one names this package, so it must stay here."""
    from skabr.experiments.tracking.served_model import ServedModel

    return ServedModel.load(folder)
