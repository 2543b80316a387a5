"""The server answers its own page and nothing else."""

import pytest
from cohorts import write_table
from reviews import Rater, clinic

from skabr.experiments.review.server import make_app, start_server
from skabr.recordings import InputError

HOME = "http://127.0.0.1:4321"


@pytest.fixture(scope="module")
def rater(tmp_path_factory):
    return Rater(write_table(clinic(), tmp_path_factory.mktemp("served") / "data.csv"))


@pytest.fixture
def ask(rater):
    client = make_app(rater.desk, "right", 4321).test_client()

    def request(path, token="right", json=None, home=HOME, **headers):
        options = {"method": "GET" if json is None else "POST", "json": json, "headers": headers}
        return client.open(path, base_url=home, query_string=token and {"token": token}, **options)

    return request


@pytest.mark.parametrize("path", ["/", "/main.js", "/plotly.js", "/api/review"])
def test_everything_needs_the_token(ask, path):
    assert [ask(path, token).status_code for token in ("right", None, "wrong", "é")] == [
        200,
        *[403] * 3,
    ]
    assert "right" not in ask(path, None).text


def test_another_host_or_origin_is_refused_even_with_the_token(ask, rater):
    assert ask("/api/review", home="http://localhost:4321", Origin="http://localhost:4321").json
    for home in ("http://elsewhere.invalid:4321", "http://127.0.0.1:80"):
        assert ask("/api/review", home=home).status_code == 403
    for origin in ("http://elsewhere.invalid", "http://127.0.0.1:9", "null"):
        assert ask("/api/blind", json={"blind": False}, Origin=origin).status_code == 403
    assert rater.desk.blind


@pytest.mark.parametrize(
    "path",
    [
        "/data.csv",
        "/page.html",
        "/server.py",
        "/../server.py",
        "/..%2fserver.py",
        "/static/main.js",
    ],
)
def test_no_other_file_is_served(ask, path):
    assert ask(path).status_code == 404


@pytest.mark.parametrize(
    "new",
    [{"wave V": 1e6}, {"wave V": "early"}, {"wave V": [1]}, {"wave V": True}, {"unblind": "x"},
     {"exclude recording": " "}, {"note": "x" * 3000}],
)  # fmt: skip
def test_a_bad_request_writes_nothing(ask, rater, new):
    answer = ask(f"/api/recordings/{rater.ids['P01 left']}", json={"new": new, "old": {}})
    assert answer.status_code in (400, 409) and answer.json["error"]
    assert not rater.desk.store.path.exists()


def test_it_listens_on_loopback_only_and_says_when_its_port_is_taken(rater):
    server, address = start_server(rater.desk)
    with server:
        host, port = server.socket.getsockname()
        assert host == "127.0.0.1" and address.startswith(f"http://127.0.0.1:{port}/?token=")
        with pytest.raises(InputError, match="not free"):
            start_server(rater.desk, port)
