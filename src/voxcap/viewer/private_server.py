"""A viser server that lets in only the holder of its address, and never opens a tunnel.

viser itself serves anyone who can reach its port, which includes every website that is open in the browser.
"""

import contextlib
import hmac
import io
import logging
import re
import secrets
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any

from voxcap.errors import VoxcapError, import_extra

HOST = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")  # any port, since an SSH tunnel may use another
_TOKEN_BYTES = 16
_PAGE_HEADERS = {"Referrer-Policy": "no-referrer", "X-Frame-Options": "DENY"}
_starting = threading.Lock()


def start_private_server(port: int) -> tuple[Any, str]:
    """Start a `viser.ViserServer` on 127.0.0.1.

    Returns:
        The server, and the address of its page. The token is the address's path, because viser's page opens its
        WebSocket on the same path. A cookie would also be sent to every other server on this computer.
    """
    viser = import_extra("viser", "viewer")

    class UnsharedServer(viser.ViserServer):  # type: ignore[name-defined]
        def request_share_url(self, verbose: bool = True) -> None:
            """Any page may ask for this, though the button is hidden."""

        def disconnect_share_url(self) -> None:
            """There is never a tunnel to close."""

    # Browsers open spare connections and drop them, which websockets reports with a traceback.
    logging.getLogger("websockets.server").setLevel(logging.CRITICAL)
    gate = _Gate()
    with contextlib.redirect_stdout(io.StringIO()):  # its banner would land among the joints
        with _starting, gate.before_new_servers():
            server = UnsharedServer(host=HOST, port=port, label="Voxcap", verbose=False)
        if not gate.in_place:
            server.stop()
            raise VoxcapError(
                f"viser {viser.__version__} cannot be kept private from other websites. Run: pip install viser==1.1.1"
            )
    return server, f"http://{HOST}:{server.get_port()}/{gate.token}/"


class _Gate:
    """Checks each request, for a page or a WebSocket, before viser sees it."""

    def __init__(self) -> None:
        self.token = secrets.token_hex(_TOKEN_BYTES)
        self.in_place = False

    @contextlib.contextmanager
    def before_new_servers(self) -> Iterator[None]:
        """viser has no hook for requests, so its call of `websockets.asyncio.server.serve` is intercepted."""
        module: Any = import_extra("websockets.asyncio.server", "viewer")
        serve = module.serve

        def gated_serve(*arguments: Any, process_request: Callable[..., Any], **options: Any) -> Any:
            self.in_place = True
            return serve(*arguments, process_request=lambda *both: self._answer(process_request, *both), **options)

        module.serve = gated_serve
        try:
            yield
        finally:
            module.serve = serve

    def _answer(self, viser_answer: Callable[..., Any], connection: Any, request: Any) -> Any:
        hosts = request.headers.get_all("Host")
        origins = request.headers.get_all("Origin")
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]) or origins not in ([], [f"http://{hosts[0]}"]):
            return connection.respond(HTTPStatus.FORBIDDEN, "Voxcap's viewer answers only its own page.\n")
        token, _, inner_path = request.path.partition("?")[0].removeprefix("/").partition("/")
        if not hmac.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return connection.respond(
                HTTPStatus.FORBIDDEN, "Open the whole address that Voxcap printed. It is new each time.\n"
            )
        request.path = f"/{inner_path}"
        if (response := viser_answer(connection, request)) is not None:
            response.headers.update(_PAGE_HEADERS)
        return response
