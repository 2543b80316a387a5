"""Open a store, and find the experiment that studies go to."""

import logging
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from skabr.experiments.tracking.addresses import (
    artifact_location,
    files_folder,
    sqlite_file,
    sqlite_uri,
)
from skabr.experiments.tracking.relocation import BESIDE_STORE, EXPERIMENT, follow_move
from skabr.recordings.errors import InputError

_LOCK_SECONDS = 300
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow would retry an absent server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    # It would copy the working folder's pyproject.toml and lock file into the model.
    "MLFLOW_UV_AUTO_DETECT": "false",
}


def quieten_mlflow() -> None:
    """Turn telemetry and chatter off, unless the user has set these themselves."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@contextmanager
def open_store(uri: str) -> Iterator[Any]:
    """A client. A SQLite store is made if need be, and other studies wait for it meanwhile."""
    quieten_mlflow()
    from filelock import FileLock
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    file = sqlite_file(uri)
    if file is None:
        yield MlflowClient(uri)
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.with_name(f".{file.name}.lock"), timeout=_LOCK_SECONDS):
        if not file.exists():
            _create(file)
        with _sqlite_client(uri) as client:
            follow_move(file)
            yield client


@contextmanager
def _sqlite_client(uri: str) -> Iterator[Any]:
    from mlflow import MlflowClient

    client = MlflowClient(uri)
    try:
        yield client
    finally:
        # MLflow keeps the file open for good. Windows could then not rename its folder, and
        # elsewhere the next study would write to a file that has since been moved or deleted.
        with suppress(AttributeError):
            client._tracking_client.store.engine.dispose()


def _create(file: Path) -> None:
    """Build it aside, since a run killed amid MLflow's migrations would leave a broken store."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / "mlflow.db"
        with _sqlite_client(sqlite_uri(built)) as client:
            client.search_experiments()
        Path(shutil.copyfile(built, file.with_name(f".{uuid.uuid4().hex}.draft"))).replace(file)


def experiment_for_studies(client: Any, uri: str) -> str:
    """The id of the one that ``MLFLOW_EXPERIMENT_NAME`` names, or else of ``skabr``."""
    from mlflow.exceptions import MlflowException

    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or EXPERIMENT
    found = client.get_experiment_by_name(name)
    if found is None:
        # Without a kind, MLflow's pages open on the traces of language models.
        tags, location = {"mlflow.experimentKind": "custom_model_development"}, None
        if file := sqlite_file(uri):
            tags[BESIDE_STORE], location = "true", artifact_location(files_folder(file))
        try:
            return str(client.create_experiment(name, location, tags))
        except MlflowException:  # another study may have made it a moment ago
            if (found := client.get_experiment_by_name(name)) is None:
                raise
    if found.lifecycle_stage == "deleted":
        raise InputError(
            f"its experiment '{name}' has been deleted. Name another in MLFLOW_EXPERIMENT_NAME, "
            "or set MLFLOW_TRACKING_URI to that store and bring this one back with: "
            f"mlflow experiments restore -x {found.experiment_id}"
        )
    return str(found.experiment_id)
