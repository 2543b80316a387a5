"""Check the trees of a loaded model, whose indices scikit-learn follows without any check."""

from collections.abc import Iterator
from typing import Any

import numpy as np

TREE = "sklearn.tree._tree.Tree"
BOOSTED_TREE = "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"


def trees_are_sound(model: Any) -> bool:
    """Whether every path of every tree inside ``model`` ends, and reads only existing features."""
    return all(_is_sound(*found) for found in _trees(model, np.inf, set()))


def _trees(value: Any, n_features: float, seen: set[Any]) -> Iterator[tuple[Any, float]]:
    if (id(value), n_features) in seen:
        return
    seen.add((id(value), n_features))
    if f"{type(value).__module__}.{type(value).__name__}" in (TREE, BOOSTED_TREE):
        yield value, n_features
        return
    if hasattr(value, "get_params") and not isinstance(value, type):
        value = vars(value)
        n_features = min(n_features, value.get("n_features_in_", np.inf))
    if isinstance(value, dict):
        value = list(value.values())
    elif isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    for part in value if isinstance(value, list | tuple) else ():
        yield from _trees(part, n_features, seen)


def _is_sound(tree: Any, n_features: float) -> bool:
    if hasattr(tree, "nodes"):
        left, right, feature = (tree.nodes[name] for name in ("left", "right", "feature_idx"))
        splits = tree.nodes["is_leaf"] == 0
        if tree.nodes["is_categorical"].any():  # features are numbers, so no study makes these
            return False
    elif tree.node_count > tree.capacity:
        return False
    else:
        left, right, feature = tree.children_left, tree.children_right, tree.feature
        splits = left != -1
    children = np.array([left, right], dtype=np.int64)
    leads_on = ((children > np.arange(len(left))) & (children < len(left))).all(axis=0)
    reads_inside = (feature >= 0) & (feature < n_features)
    return len(left) > 0 and n_features < np.inf and bool((leads_on & reads_inside)[splits].all())
