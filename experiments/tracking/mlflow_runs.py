"""Log a result folder to MLflow: a run for the study, and a child run for each pipeline."""

import json
import logging
import math
import os
import re
import shutil
import tempfile
import textwrap
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from skabr.experiments.results.reading import Results
from skabr.recordings.errors import DataWarning

_SQLITE = "sqlite:///"
_EXPERIMENT = "skabr"
_LOCK_SECONDS = 300
_MAX_VALUE_LENGTH = 5000
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow would retry an absent server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


def quieten_mlflow() -> None:
    """Turn telemetry and chatter off, unless the user has set these themselves."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


def store_uri(uri: str | None) -> str:
    """The URI as given, or in the environment, or ``mlflow.db``; a plain path means SQLite."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or "mlflow.db"
    if "://" in uri or uri.startswith(("file:", "databricks")):
        return uri
    path = Path(uri).expanduser().absolute()
    return _sqlite_uri(path / "mlflow.db" if path.is_dir() else path)


def _sqlite_uri(path: Path) -> str:
    return _SQLITE + path.as_posix().replace("%", "%25").replace("?", "%3F")


def sqlite_file(uri: str) -> Path | None:
    from sqlalchemy import make_url

    return Path(str(make_url(uri).database)).absolute() if uri.startswith(_SQLITE) else None


def track_or_warn(results: Results, uri: str | None) -> str | None:
    """The id of the new run. A failure costs no result, so it is only a warning."""
    uri = store_uri(uri)
    try:
        with _client(uri) as (client, experiment):
            return _log_study(client, experiment, results)
    except Exception as error:  # stores, servers and networks fail in ways of their own
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        message = (
            f"The run was not logged to MLflow at {uri}: {reason} The results are whole in "
            f"{results.folder}. Check the store, or give another with --tracking-uri."
        )
        warnings.warn(re.sub(r"://[^/@\s]+@", "://", message), DataWarning, stacklevel=3)
        return None


@contextmanager
def _client(uri: str) -> Iterator[tuple[Any, str]]:
    quieten_mlflow()
    from filelock import FileLock
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    file = sqlite_file(uri)
    if file is None:
        client = MlflowClient(uri)
        yield client, _experiment(client, None)
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.with_name(f".{file.name}.lock"), timeout=_LOCK_SECONDS):
        if not file.exists():
            _create_store(file)
        client = MlflowClient(uri)
        yield client, _experiment(client, (file.parent / "mlruns").as_uri())


def _create_store(file: Path) -> None:
    """Build it aside, since a run killed amid MLflow's migrations would leave a broken store."""
    from mlflow import MlflowClient

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / "mlflow.db"
        MlflowClient(_sqlite_uri(built)).search_experiments()
        Path(shutil.copyfile(built, file.with_name(f".{uuid.uuid4().hex}.draft"))).replace(file)


def _experiment(client: Any, artifacts: str | None) -> str:
    from mlflow.exceptions import MlflowException

    try:
        return str(client.create_experiment(_EXPERIMENT, artifacts))
    except MlflowException:  # it exists, perhaps since a moment ago
        found = client.get_experiment_by_name(_EXPERIMENT)
        if found is None:
            raise
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)


def _log_study(client: Any, experiment: str, results: Results) -> str:
    run, config = results.run, results.config
    tags = {
        "skabr.format_version": str(run["format_version"]),
        "skabr.version": run["versions"]["scikit-abr"],
        "simulated": str(run["simulated"]).lower(),
        "data_hash": run["data_hash"],
        "result_folder": str(results.folder),
        "cautions": ", ".join(dict.fromkeys(results.cautions["kind"])) or "none",
    }
    suffix = " (simulated)" if run["simulated"] else ""
    described = tags | {"mlflow.note.content": _description(results)}
    parent = client.create_run(
        experiment, tags=described, run_name=run["name"] + suffix
    ).info.run_id
    tables = {
        name: results.table(name) if name in results.table_names else pd.DataFrame({"pipeline": []})
        for name in ("scores", "classes", "trials")
    }
    specs = {spec["name"]: spec for spec in config.pop("pipelines")}
    headline = {name: run[name] for name in ("n_subjects", "n_responses")}
    headline["n_cautions"] = len(results.cautions)
    for row in tables["scores"].to_dict("records"):
        name = row["pipeline"]
        headline[f"{name}.balanced_accuracy"] = row["balanced_accuracy"]
        for each in tables["classes"].loc[lambda t, n=name: t["pipeline"] == n].to_dict("records"):
            row |= {
                f"{rate}.{each['class']}": each[rate] for rate in ("sensitivity", "specificity")
            }
        child_tags = tags | {"mlflow.parentRunId": parent, "pipeline": name}
        child = client.create_run(experiment, tags=child_tags, run_name=name + suffix).info.run_id
        _log(client, child, {"pipeline": name} | specs.get(name, {}), row)
        _log_trials(client, child, tables["trials"][tables["trials"]["pipeline"] == name])
        client.set_terminated(child)
    params = config | {"pipelines": list(specs), "data_hash": run["data_hash"]}
    _log(client, parent, params, headline)
    client.log_artifacts(parent, str(results.folder))
    client.set_terminated(parent)
    return str(parent)


def _description(results: Results) -> str:
    """The answer and its cautions, indented so that Markdown shows users' text as it is."""
    cautions = [f"Caution ({row.kind}): {row.text}" for row in results.cautions.itertuples()]
    indent = " " * 4
    paragraphs = [
        textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent)
        for text in (*results.answer, *cautions)
    ]
    return "\n\n".join(paragraphs)[:_MAX_VALUE_LENGTH]


def _log(client: Any, run_id: str, params: Mapping[str, Any], metrics: Mapping[Any, Any]) -> None:
    from mlflow.entities import Metric, Param

    flat, now = _flattened(params), int(time.time() * 1000)
    numbers = {
        name: float(value)
        for name, value in metrics.items()
        if isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)
    }
    client.log_batch(
        run_id,
        metrics=[Metric(safe_name(name), value, now, 0) for name, value in numbers.items()],
        params=[Param(safe_name(name), text[:_MAX_VALUE_LENGTH]) for name, text in flat.items()],
    )


def _log_trials(client: Any, run_id: str, trials: pd.DataFrame) -> None:
    """A curve of inner accuracy over the trials for each fold, and their table."""
    from mlflow.entities import Metric

    if trials.empty:
        return
    now = int(time.time() * 1000)
    curves = [
        Metric(
            f"trials.repeat{row.repeat}.fold{row.fold}", row.inner_balanced_accuracy, now, row.trial
        )
        for row in trials.dropna(subset="inner_balanced_accuracy").itertuples()
    ]
    client.log_batch(run_id, metrics=curves)
    table = json.loads(trials.dropna(axis=1, how="all").to_json(orient="split", index=False))
    client.log_dict(run_id, table, "trials.json")


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            flat[f"{prefix}{key}"] = text
    return flat


def safe_name(name: str) -> str:
    """A key that MLflow takes. Other signs become their code, so distinct names stay distinct."""
    return re.sub(r"[^\w. ]|(?<=\.)\.|^\.", lambda sign: f"-{ord(sign[0]):x}-", name)[:250]
