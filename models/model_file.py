"""``model.skops``: a model saved so that loading it runs no code from the file."""

import dataclasses
import warnings
import zipfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from sklearn.exceptions import InconsistentVersionWarning

import skabr.features
from skabr.models.classifiers import BalancedNeighbors
from skabr.models.conditioning import SelectBest, Standardize
from skabr.models.covariates import Covariates, Deconfound
from skabr.models.lda import ShrinkageLDA
from skabr.models.model import Model
from skabr.models.splits import SubjectKFold
from skabr.models.template import TemplateClassifier
from skabr.models.trees import BOOSTED_TREE, TREE, trees_are_sound
from skabr.recordings.axis import Axis
from skabr.recordings.errors import DataWarning, InputError

FORMAT_VERSION = 2
_MAX_UNPACKED_BYTES = 4_000_000_000
_OURS = (
    *(Axis, BalancedNeighbors, Covariates, Deconfound, SelectBest, ShrinkageLDA, Standardize),
    *(SubjectKFold, TemplateClassifier),
)


def save_model(model: Model, path: str | Path) -> None:
    """Write ``model`` to ``path``, replacing any file there only once it is whole."""
    import skops.io

    content = {
        "format": "skabr-model",
        "format_version": FORMAT_VERSION,
        "skabr_version": metadata.version("scikit-abr"),
        **{field.name: getattr(model, field.name) for field in dataclasses.fields(model)},
    }
    draft = Path(f"{path}.draft")
    draft.write_bytes(skops.io.dumps(content, compression=zipfile.ZIP_DEFLATED))
    draft.replace(path)


def load_model(path: str | Path, *, trusted: Iterable[Any] = ()) -> Model:
    """Load a ``model.skops``, or the one in a result folder.

    Parameters
    ----------
    trusted : iterable of classes and functions
        Your own, if the model holds any. Beyond these, only types from a fixed list are loaded.
    """
    import skops.io
    from skops.io.exceptions import UntrustedTypesFoundException

    path = Path(path) / "model.skops" if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the model.skops of a result folder.")
    public = [getattr(skabr.features, name) for name in skabr.features.__all__]
    kinds = [*_OURS, *(each for each in public if isinstance(each, type)), *trusted]
    names = [TREE, BOOSTED_TREE, *(f"{kind.__module__}.{kind.__name__}" for kind in kinds)]
    not_a_model = f"{path} is damaged, or is not a model of skabr. Run the study again to get one."
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("too large")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InconsistentVersionWarning)
            content = skops.io.load(path, trusted=names)
        if not trees_are_sound(content):
            raise ValueError("a tree leads out of bounds")
        version = int(content["format_version"])
    except UntrustedTypesFoundException as error:
        foreign = sorted(set(skops.io.get_untrusted_types(file=path)) - set(names))
        raise InputError(
            f"{path} holds types that this version of skabr does not load: {', '.join(foreign)}. "
            "If they are your own, pass them to load_model(path, trusted=[...]) in Python."
        ) from error
    except Exception as error:  # damage shows as many kinds of error
        raise InputError(not_a_model) from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has model format {version}, from a later skabr. Upgrade skabr.")
    fields = [field.name for field in dataclasses.fields(Model)]
    if content.get("format") != "skabr-model" or not content.keys() >= set(fields):
        raise InputError(not_a_model)
    _warn_of_another_version(path, caught)
    model = Model(*(content[name] for name in fields))
    if model._is_format_1:
        warnings.warn(
            f"{path} has model format 1. It predicts as it did, but cannot recognise its training "
            "responses, and its z-scores come without p-values or flags. Run the study again to "
            "get those.",
            DataWarning,
            stacklevel=2,
        )
    return model


def _warn_of_another_version(path: Path, caught: list[warnings.WarningMessage]) -> None:
    """Say once, with the file and the cure, what scikit-learn says for each of its steps."""
    saved_with = None
    for each in caught:
        if isinstance(each.message, InconsistentVersionWarning):
            saved_with = each.message.original_sklearn_version
        else:
            warnings.warn(each.message, stacklevel=3)
    if saved_with:
        warnings.warn(
            f"{path} was saved with scikit-learn {saved_with}, and this is "
            f"{metadata.version('scikit-learn')}, so its predictions could differ. To be sure, "
            "install that version or run the study again.",
            DataWarning,
            stacklevel=3,
        )
