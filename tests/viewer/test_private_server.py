"""Who the viewer lets in. Every connection here goes to the server that the test started, on 127.0.0.1."""

import http.client
import socket
import threading
from contextlib import closing, nullcontext
from unittest import mock
from urllib.parse import urlsplit

import pytest

from voxcap.errors import VoxcapError
from voxcap.viewer import private_server
from voxcap.viewer.browser_scene import BrowserScene

viser = pytest.importorskip("viser")
msgpack = pytest.importorskip("msgspec.msgpack")
websocket = pytest.importorskip("websockets.sync.client")
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "A" * 22 + "==",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Protocol": f"viser-v{viser.__version__}",
}


@pytest.fixture(scope="module", autouse=True)
def tunnel():
    """Stands in for viser's tunnel throughout, so that even a broken viewer cannot reach outside."""
    with mock.patch("viser._viser.ViserTunnel", side_effect=RuntimeError("a tunnel was asked for")) as stand_in:
        yield stand_in


@pytest.fixture(scope="module")
def scene(tunnel):
    with BrowserScene(None, title="Private", port=0) as scene:
        yield scene


def answer(scene, path, headers):
    with closing(http.client.HTTPConnection("127.0.0.1", urlsplit(scene.url).port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()


@pytest.mark.parametrize(("kind", "welcome"), [({}, 200), (UPGRADE, 101)], ids=["page", "websocket"])
@pytest.mark.parametrize(
    ("path", "headers", "let_in"),
    [
        ("/{token}/", {}, True),
        ("/{token}?darkMode", {"Origin": "http://127.0.0.1:{port}"}, True),
        ("/{token}/", {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, True),
        ("/", {}, False),
        ("/index.html", {"Origin": "http://127.0.0.1:{port}"}, False),
        ("/{token}0/", {}, False),
        ("/{token}/", {"Origin": "https://site.invalid"}, False),
        ("/{token}/", {"Origin": "http://127.0.0.1:1"}, False),
        ("/{token}/", {"Origin": "null"}, False),
        ("/{token}/", {"Host": "site.invalid:{port}", "Origin": "http://site.invalid:{port}"}, False),
        ("/{token}/", {"Host": "127.0.0.1.site.invalid"}, False),
    ],
)
def test_only_its_own_page_with_the_token_is_let_in(scene, kind, welcome, path, headers, let_in):
    address = urlsplit(scene.url)
    headers = {name: value.format(port=address.port) for name, value in headers.items()}
    response = answer(scene, path.format(token=address.path.strip("/")), kind | headers)
    assert response.status == (welcome if let_in else 403)


def test_the_page_does_not_pass_its_token_on(scene):
    assert answer(scene, urlsplit(scene.url).path, {}).headers["Referrer-Policy"] == "no-referrer"


def test_a_request_to_share_does_nothing(scene, tunnel):
    handled = threading.Event()
    request_share_url = scene.server.request_share_url

    def noted():
        try:
            request_share_url()
        finally:
            handled.set()

    with (
        mock.patch.object(scene.server, "request_share_url", noted),
        websocket.connect(
            scene.url.replace("http", "ws"),
            sock=socket.create_connection(("127.0.0.1", urlsplit(scene.url).port)),
            subprotocols=[UPGRADE["Sec-WebSocket-Protocol"]],
            open_timeout=60,
        ) as page,
    ):
        page.send(msgpack.encode({"type": "ShareUrlRequest"}))
        assert handled.wait(60)
    assert not tunnel.called


def test_each_viewer_has_its_own_token(scene):
    with BrowserScene(None, title="Other", port=0) as other:
        assert answer(other, urlsplit(scene.url).path, {}).status == 403


def test_a_viser_that_cannot_be_gated_is_not_used(monkeypatch):
    monkeypatch.setattr(private_server._Gate, "before_new_servers", lambda _: nullcontext())
    with pytest.raises(VoxcapError, match="cannot be kept private"):
        BrowserScene(None, title="Open", port=0)
