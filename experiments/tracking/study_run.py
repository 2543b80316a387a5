"""The life of a study's run: open while it works, and closed as finished, failed or killed."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from skabr.experiments.outcome import Outcome
from skabr.experiments.results.reading import Results
from skabr.experiments.study.settings import Study
from skabr.experiments.tracking import mlflow_runs
from skabr.experiments.tracking.addresses import store_uri, without_password
from skabr.experiments.tracking.liveness import (
    SignOfLife,
    close_dead_runs,
    close_run,
    exit_on_termination,
)
from skabr.experiments.tracking.logged_model import log_model
from skabr.experiments.tracking.store import experiment_for_studies, open_store
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError


class StudyRun:
    """A failure of tracking costs no result, so it is only ever a warning."""

    def __init__(self, study: Study, uri: str | None) -> None:
        self._study, self._uri = study, store_uri(uri)
        self._data: Recordings | None = None
        self._started = int(time.time() * 1000)
        self._id, self._use = "", "training"
        self._life: SignOfLife | None = None
        self._closed = False

    def begin(self, outcome: Outcome) -> None:
        """Open the run, now that the study has passed its checks."""
        self._study, self._data = outcome.study, outcome.data
        # Stores, servers and networks fail in ways of their own; `finish` tries again and tells.
        with suppress(Exception), open_store(self._uri) as client:
            self._open(client)

    def log_folder(self, data: Recordings, results: Results) -> str | None:
        """Log a result that trained no predictor: a validation, or a norm."""
        self._data, self._use = data, results.run["kind"]
        return self.finish(None, results)

    def finish(self, outcome: Outcome | None, results: Results) -> str | None:
        """Log the results, and give the run's id."""
        try:
            with open_store(self._uri) as client:
                self._open(client)
                mlflow_runs.log_results(client, self._id, results, self._study)
                if outcome is not None and not self._study.withhold_participants:
                    log_model(client, self._id, results, outcome.data)
                client.set_terminated(self._id)
        except Exception as error:
            reason = str(error) if isinstance(error, InputError) else _with_cure(error)
            message = (
                f"The results are whole in {results.folder}, but the run was not logged to "
                f"MLflow at {self._uri}: {reason}"
            )
            warnings.warn(without_password(message), DataWarning, stacklevel=3)
            if self._id:
                self._close("FAILED", "The study finished, but logging it failed.", error)
            return None
        self._closed = True
        return self._id

    def abort(self, error: BaseException) -> None:
        """A study that was refused or stopped before it began leaves no run."""
        if not isinstance(error, Exception):
            if self._id:
                self._close("KILLED", "The study was stopped.")
        elif self._data is not None or not isinstance(error, InputError):
            self._close("FAILED", "The study failed.", error)

    def release(self) -> None:
        if self._life is not None:
            self._life.stop(run_is_closed=self._closed)

    def _open(self, client: Any) -> None:
        if not self._id:
            close_dead_runs(client, self._uri)
            experiment = experiment_for_studies(client, self._uri)
            self._id = mlflow_runs.create_run(
                client, experiment, self._study, self._data, self._started
            )
            self._life = SignOfLife(self._uri, self._id)
        if self._data is not None and not client.get_run(self._id).inputs.dataset_inputs:
            mlflow_runs.log_inputs(client, self._id, self._study, self._data, self._use)

    def _close(self, status: str, note: str, error: Exception | None = None) -> None:
        notes = [note]
        if error is not None:  # a message may name a subject or a file
            said = "" if self._study.withhold_participants else f": {error}"
            notes.append(without_password(type(error).__name__ + said))
        with suppress(Exception), open_store(self._uri) as client:
            if not self._id:
                self._open(client)
            client.set_tag(self._id, mlflow_runs.NOTE, mlflow_runs.as_note(notes))
            close_run(client, self._id, status)
            self._closed = True


def _with_cure(error: Exception) -> str:
    reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
    return f"{reason}. Check the store, or give another with --tracking-uri."


@contextmanager
def tracked(study: Study, uri: str | None) -> Iterator[StudyRun]:
    run = StudyRun(study, uri)
    try:
        with exit_on_termination():
            yield run
    except BaseException as error:
        run.abort(error)
        raise
    finally:
        run.release()


def without_autolog() -> AbstractContextManager[Any]:
    """Under ``mlflow.autolog`` each of a study's fits would become a run."""
    autologging = sys.modules.get("mlflow.utils.autologging_utils")
    # MLflow's switch does not nest: leaving it would turn on what the caller has turned off.
    if autologging is None or getattr(autologging, "_AUTOLOGGING_GLOBALLY_DISABLED", False):
        return nullcontext()
    return autologging.disable_autologging()
