"""Studies: their configuration, running, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skabr.experiments.results.reading import Results, load_results
    from skabr.experiments.running.runner import run_study

__all__ = ["Results", "load_results", "run_study"]


def __getattr__(name: str) -> Any:
    # The command line lives in this package, and its help must not wait for scikit-learn.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "running.runner" if name == "run_study" else "results.reading"
    return getattr(import_module(f"{__name__}.{module}"), name)
