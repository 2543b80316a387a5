"""Log a study's final model as an MLflow model, with a signature and a made-up example."""

import shutil
import tempfile
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.results.reading import Results
from skabr.experiments.tracking.served_model import MODEL_FILE, ServedModel, channels_of
from skabr.models.columns import as_text
from skabr.models.estimators.nested_fitting import columns_needed
from skabr.models.trained.model import DISCLAIMER
from skabr.models.trained.model_file import load_model
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError

_NAME = "model"
_LOADER = "skabr.experiments.tracking"
_PINNED = ("scikit-abr", "scikit-learn", "skops", "numpy", "scipy", "pandas")
_EXAMPLES_TRIED = 20


def log_model(client: Any, run_id: str, results: Results, data: Recordings) -> None:
    file = results.folder / MODEL_FILE
    if not file.is_file():
        return
    run = client.get_run(run_id)
    try:
        served = _served(file, data)
        example, answer = _example(served, data)
    except InputError as error:  # a step of the user's own, which MLflow could not load either
        message = f"The run has {MODEL_FILE} among its files, but no MLflow model: {error}"
        warnings.warn(message, DataWarning, stacklevel=4)
        return
    tags = {name: run.data.tags[name] for name in ("skabr.version", "simulated", "cautions")}
    tags |= {"pipeline": served.model.name, "use": DISCLAIMER}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        content, folder = Path(scratch, "skabr"), Path(scratch, _NAME)
        content.mkdir()
        shutil.copyfile(file, content / MODEL_FILE)
        served.save_columns(content)
        _save(folder, content, _signature(served, data, answer), example, tags)
        _upload(client, run.info, folder, tags)


def _served(file: Path, data: Recordings) -> ServedModel:
    model = load_model(file)
    needed, channels = columns_needed(model.pipeline), channels_of(model)
    if channels is not None:  # joining makes latency_V_left and latency_V_right of latency_V
        origin = {f"{name}_{each}": name for name in data.meta for each in channels.names}
        own = [name if name in data.meta else origin[name] for name in needed]
        needed = list(dict.fromkeys(own))
    numbers = [name for name in needed if pd.api.types.is_numeric_dtype(data.meta[name])]
    texts = [name for name in needed if name not in numbers]
    texts += [channels.column] if channels else []
    return ServedModel(model, [str(time) for time in data.axis.times.tolist()], numbers, texts)


def _example(served: ServedModel, data: Recordings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Noise that is nobody's response, with the cohort's rough means, and the answer to it."""
    channels = channels_of(served.model)
    if channels is None:
        beside = pd.DataFrame([_typical(served, data.meta)])
    else:
        channel = as_text(data.meta[channels.column])
        beside = pd.DataFrame([_typical(served, data.meta[channel == n]) for n in channels.names])
    size, shape = _rough(data.waveforms.std(axis=1).mean()), (len(beside), len(served.samples))
    for seed in range(_EXAMPLES_TRIED):
        noise = np.random.default_rng([seed, 1]).normal(0, size, shape)
        samples = pd.DataFrame(np.vectorize(_rough)(noise, 4), columns=served.samples)
        example = pd.concat([beside, samples], axis=1)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # it is unlike the training data
                return example, served.predict(example)
        except InputError as error:  # such as none of the model's waves in this noise
            refusal = error
    raise refusal


def _typical(served: ServedModel, meta: pd.DataFrame) -> dict[str, Any]:
    row: dict[str, Any] = {"subject": "example"}
    row |= {name: _rough(meta[name].mean(), 3) for name in served.numbers}
    for name in served.texts:
        texts = as_text(meta[name])
        row[name] = next(iter(pd.Series(texts[texts != ""]).mode()), "")
    return row


def _rough(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _signature(served: ServedModel, data: Recordings, answer: pd.DataFrame) -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, Schema

    # As a double, MLflow would refuse an age in whole years; as a string, a site called 2.
    # But its server takes no CSV for a model with a column of any type, so those are kept few.
    numbered = pd.to_numeric(data.meta["subject"], errors="coerce").notna().any()
    joins = channels_of(served.model) is not None
    inputs = [ColSpec(AnyType() if numbered else "string", "subject", required=joins)]
    inputs += [ColSpec(AnyType(), name) for name in (*served.numbers, *served.texts)]
    inputs += [ColSpec("double", name) for name in served.samples]
    types = {"b": "boolean", "i": "long", "f": "double"}
    outputs = [
        ColSpec(types.get(column.dtype.kind, "string"), str(name))
        for name, column in answer.items()
    ]
    return ModelSignature(Schema(inputs), Schema(outputs))


def _save(
    folder: Path, content: Path, signature: Any, example: pd.DataFrame, tags: dict[str, str]
) -> None:
    import mlflow.pyfunc

    mlflow.pyfunc.save_model(
        str(folder),
        loader_module=_LOADER,
        data_path=str(content),
        signature=signature,
        input_example=example,
        pip_requirements=[f"{name}=={metadata.version(name)}" for name in _PINNED],
        metadata=dict(tags),
    )


def _upload(client: Any, run: Any, folder: Path, tags: dict[str, str]) -> None:
    from mlflow.entities import LoggedModelOutput
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model

    description = Model.load(str(folder))
    description.run_id = run.run_id
    try:
        logged = client.create_logged_model(run.experiment_id, _NAME, run.run_id, tags)
    except MlflowException:  # a server of MLflow 2 keeps models among a run's files
        description.save(str(folder / "MLmodel"))
        client.log_artifacts(run.run_id, str(folder), _NAME)
        return
    description.model_id = logged.model_id
    description.save(str(folder / "MLmodel"))
    client.log_model_artifacts(logged.model_id, str(folder))
    client.finalize_logged_model(logged.model_id, "READY")
    client.log_outputs(run.run_id, [LoggedModelOutput(logged.model_id, 0)])
