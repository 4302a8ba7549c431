"""Who the server lets in. Every connection here goes to the server that the test started, on 127.0.0.1."""

import http.client
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from voxcap.viewer.server import PageServer

pytest.importorskip("uvicorn")
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "A" * 22 + "==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture(scope="module")
def server():
    with PageServer({"POST echo": lambda text: text}, port=0) as server:
        yield server


def answer(server, path, headers=None, body=None):
    address = urlsplit(server.url)
    with closing(http.client.HTTPConnection("127.0.0.1", address.port, timeout=60)) as connection:
        headers = {name: value.format(port=address.port) for name, value in (headers or {}).items()}
        connection.request("POST" if body else "GET", path.format(token=address.path.strip("/")), body, headers)
        return connection.getresponse()


@pytest.mark.parametrize("kind", [{}, UPGRADE], ids=["page", "websocket"])
@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/{token}/", {}, 200),
        ("/{token}", {}, 307),
        ("/{token}/three.js", {"Origin": "http://127.0.0.1:{port}"}, 200),
        ("/{token}/", {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ("/", {}, 403),
        ("/index.html", {"Origin": "http://127.0.0.1:{port}"}, 403),
        ("/{token}0/", {}, 403),
        ("/{token}/", {"Origin": "https://site.invalid"}, 403),
        ("/{token}/", {"Origin": "http://127.0.0.1:1"}, 403),
        ("/{token}/", {"Origin": "null"}, 403),
        ("/{token}/", {"Host": "site.invalid:{port}", "Origin": "http://site.invalid:{port}"}, 403),
        ("/{token}/", {"Host": "127.0.0.1.site.invalid"}, 403),
        ("/{token}/../server.py", {}, 404),
        ("/{token}/%2e%2e/server.py", {}, 404),
    ],
)
def test_only_its_own_page_with_the_token_is_let_in(server, kind, path, headers, status):
    assert answer(server, path, kind | headers).status == status


def test_the_page_keeps_its_token_and_loads_nothing_from_elsewhere(server):
    headers = answer(server, "/{token}/").headers
    assert headers["Referrer-Policy"] == "no-referrer"
    assert headers["Content-Security-Policy"].startswith("default-src 'self'")


@pytest.mark.parametrize(("body", "status"), [('{"text": "a"}', 200), ("{", 400), ("[]", 400), ('{"other": 1}', 400)])
def test_a_bad_request_is_refused(server, body, status):
    assert answer(server, "/{token}/echo", body=body).status == status


def test_a_taken_port_gives_way_to_the_next(server):
    with PageServer({}, port=urlsplit(server.url).port) as second:
        assert urlsplit(second.url).port > urlsplit(server.url).port
        assert urlsplit(second.url).path != urlsplit(server.url).path
