"""``skabr ui``."""

import os
import socket
import subprocess
import sys
from typing import Annotated

import typer

from skabr.experiments.commands.options import TrackingUri

_HOST = "127.0.0.1"


def ui(
    tracking_uri: TrackingUri = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to serve on.")] = 5000,
) -> None:
    """Show the tracked runs in MLflow, on this computer only.

    Example: skabr ui --port 5001
    """
    from skabr.experiments.tracking.mlflow_runs import quieten_mlflow, sqlite_file, store_uri
    from skabr.recordings.errors import InputError

    uri = store_uri(tracking_uri)
    if uri.startswith(("http://", "https://")):
        raise InputError("That store is a server already. Open its address in a browser.")
    if (file := sqlite_file(uri)) and not file.is_file():
        raise InputError(f"{file} does not exist. Run a study here first, or give --tracking-uri.")
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(f"Port {port} is not free. Give another with --port.") from error
    quieten_mlflow()
    print(f"Open http://{_HOST}:{port} in a few seconds. Stop with Ctrl+C.", flush=True)
    options = ["--backend-store-uri", uri, "--host", _HOST, "--port", str(port), "--workers", "1"]
    # MLflow's job runners are a dozen processes that showing runs does not need.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    server = [sys.executable, "-m", "mlflow", "server", *options]
    raise typer.Exit(subprocess.call(server, env=environment))
