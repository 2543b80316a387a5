"""What each column that reaches a classifier is called, and where in the response it lies."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin

from skabr.features.base import FeatureTransformer
from skabr.models.graph import Output


def describe(output: Output, family: str = "features") -> pd.DataFrame:
    """``feature``, ``family``, ``start_ms`` and ``stop_ms`` of each column of an output."""
    if output.families:
        parts = zip(output.inputs, output.families, strict=True)
        outermost = family == "features"
        tables = [describe(part, name if outermost else family) for part, name in parts]
        return pd.concat(tables, ignore_index=True)
    step, width = output.step, output.train.shape[1]
    spans = np.full((width, 2), np.nan)
    if output.axis is not None:
        spans[:] = output.axis.times[:, None]
        names = [f"sample_{time:.6g}ms" for time in output.axis.times]
    elif isinstance(step, FeatureTransformer):
        names, spans = step._feature_names(), step._feature_spans()
    elif output.inputs and hasattr(step, "get_support"):
        return describe(output.inputs[0], family)[step.get_support()].reset_index(drop=True)
    elif output.inputs and isinstance(step, OneToOneFeatureMixin):
        return describe(output.inputs[0], family)
    else:
        names = _foreign_names(step, width)
    return pd.DataFrame(
        {"feature": names, "family": family, "start_ms": spans[:, 0], "stop_ms": spans[:, 1]}
    )


def _foreign_names(step: Any, width: int) -> list[str]:
    try:
        return [str(name) for name in step.get_feature_names_out()]
    except AttributeError:  # a user's transformer need not name its output
        return [f"{type(step).__name__.lower()}{column}" for column in range(width)]
