"""The local server of a review. It answers only the browser that has its printed address."""

import logging
import secrets
import socket
from functools import cache
from pathlib import Path
from typing import Any

import flask
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from skabr.experiments.review.desk import Conflict, Desk, Value
from skabr.recordings.errors import InputError

_HOST = "127.0.0.1"
_PAGE = Path(__file__).with_name("page")
_LARGEST_REQUEST_BYTES = 100_000
_TYPES = {".js": "text/javascript", ".css": "text/css"}


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_max_length=2000)


class _Decisions(_Request):
    new: dict[str, Value]
    old: dict[str, Value]


class _Wave(_Request):
    name: str
    kind: str
    ms: float


class _Waves(_Request):
    waves: list[_Wave] = Field(max_length=30)


class _Blinding(_Request):
    blind: bool


def start_server(desk: Desk, port: int = 0) -> tuple[BaseWSGIServer, str]:
    """A server that is listening but does not answer yet, and its address. Port 0 is any port."""
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(f"Port {port} is not free. Give another with --port.") from error
    with listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)  # or it would print every request
        app = make_app(desk, token, port)
        server = make_server(_HOST, port, app, threaded=True, fd=listener.fileno())
    return server, f"http://{_HOST}:{port}/?token={token}"


def make_app(desk: Desk, token: str, port: int) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None, template_folder=_PAGE)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_REQUEST_BYTES
    _guard(app, token, port)
    _explain_errors(app)
    # Read once, so that no name in a request ever becomes a path.
    files = {file.name: file.read_bytes() for file in _PAGE.iterdir() if file.suffix in _TYPES}

    @app.get("/")
    def page() -> str:
        modules = {f"/{name}": f"/{name}?token={token}" for name in files if name.endswith(".js")}
        return flask.render_template("page.html", token=token, nonce=flask.g.nonce, modules=modules)

    @app.get("/<name>")
    def asset(name: str) -> flask.Response:
        content = _plotly() if name == "plotly.js" else files.get(name) or flask.abort(404)
        return flask.Response(content, mimetype=_TYPES[Path(name).suffix])

    @app.get("/api/review")
    def overview() -> Any:
        return desk.overview()

    @app.route("/api/recordings/<recording_id>", methods=["GET", "POST"])
    def recording(recording_id: str) -> Any:
        if recording_id not in desk:
            flask.abort(404)
        if flask.request.method != "POST":
            return desk.recording(recording_id)
        asked = _Decisions.model_validate_json(flask.request.data)
        return desk.decide(recording_id, asked.new, asked.old)

    @app.post("/api/waves")
    def waves() -> Any:
        asked = _Waves.model_validate_json(flask.request.data)
        desk.name_waves([(wave.name, wave.kind, wave.ms) for wave in asked.waves])
        return desk.overview()

    @app.post("/api/blind")
    def blind() -> Any:
        desk.set_blind(_Blinding.model_validate_json(flask.request.data).blind)
        return desk.overview()

    return app


def _guard(app: flask.Flask, token: str, port: int) -> None:
    hosts = [f"{name}:{port}" for name in (_HOST, "localhost")]

    @app.before_request
    def refuse_strangers() -> Any:
        flask.g.nonce, headers = secrets.token_urlsafe(16), flask.request.headers
        # Another site can point its own name at this computer, or send requests from its pages.
        host = headers.get("Host", "")
        is_own_page = host in hosts and headers.get("Origin") in (None, f"http://{host}")
        given = flask.request.args.get("token", "")
        if not (is_own_page and secrets.compare_digest(given.encode(), token.encode())):
            text = "Open the whole address that skabr review printed. It changes at every start."
            return flask.Response(text, 403, mimetype="text/plain")
        return None

    @app.after_request
    def restrict(response: flask.Response) -> flask.Response:
        response.headers.update(
            {
                # Plotly writes style attributes.
                "Content-Security-Policy": f"default-src 'none'; script-src 'self' "
                f"'nonce-{flask.g.nonce}'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
                "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
                "Cache-Control": "no-store",
                "Referrer-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
            }
        )
        return response


def _explain_errors(app: flask.Flask) -> None:
    @app.errorhandler(InputError)
    def refused(error: InputError) -> Any:
        return {"error": str(error)}, 409 if isinstance(error, Conflict) else 400

    @app.errorhandler(ValidationError)
    def malformed(error: ValidationError) -> Any:
        return {"error": f"The request was not understood: {error.errors()[0]['msg']}."}, 400

    @app.errorhandler(HTTPException)
    def unknown(error: HTTPException) -> Any:
        return {"error": error.description}, error.code


@cache
def _plotly() -> bytes:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs()).encode()
