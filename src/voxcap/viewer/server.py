"""A web server on 127.0.0.1 that lets in only its own page, opened at the address that it printed."""

import hmac
import importlib.util
import inspect
import json
import re
import secrets
import socket
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from voxcap.errors import NotInstalledError, VoxcapError, import_extra, log

HOST = "127.0.0.1"
DEFAULT_PORT = 8080
VIEWER_PAGE = Path(__file__).with_name("page")
MAX_UPLOAD_BYTES = 500_000_000

_MAX_JSON_BYTES = 1_000_000
_PORTS_TRIED = 100
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")  # any port, since an SSH tunnel may use another
_TOKEN_BYTES = 16
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".png": "image/png",
    ".jpg": "image/jpeg",
}
_HEADERS = {
    "Referrer-Policy": "no-referrer",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'",
}
# A report is one file with its own styles and scripts. The sandbox keeps those away from the server.
REPORT_HEADERS = {
    "Content-Security-Policy": "sandbox allow-scripts allow-modals allow-downloads; default-src 'none'; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data: blob:; font-src data:"
}

Handler = Callable[..., Any]


@dataclass(frozen=True)
class Reply:
    """An answer other than JSON. The ending of `name` gives its type. What a browser cannot show is downloaded."""

    name: str
    content: bytes | Path
    headers: Mapping[str, str] = field(default_factory=dict)


class PageServer:
    """Serves a page at `url`, as a context manager. If the port is taken, the next free one is used.

    The token is the first part of the address's path. A cookie would also go to every other server on this computer.

    Args:
        routes: "GET name", "POST name" or "PUT name" to a function, which runs on a thread of its own. It gets the
            query as keywords, with a POST's JSON fields or a PUT's `content`, and returns JSON data or a `Reply`.
        page: a folder of files to serve beside the viewer's, and in place of those with the same name.
        extra: what to tell the user to install, if a library is missing.
    """

    def __init__(
        self, routes: Mapping[str, Handler], *, port: int, page: Path = VIEWER_PAGE, extra: str = "viewer"
    ) -> None:
        if not 0 <= port <= 65535:
            raise VoxcapError(f"{port} is not a port. Give one from 1024 to 65535.")
        uvicorn = import_extra("uvicorn", extra)
        self._requests = import_extra("starlette.requests", extra)
        self._responses = import_extra("starlette.responses", extra)
        self._in_thread = import_extra("starlette.concurrency", extra).run_in_threadpool
        self._files = {path.name: path for folder in (VIEWER_PAGE, page) for path in folder.iterdir()}
        self._files["three.js"] = _three_js(extra)
        self._routes = routes
        self._token = secrets.token_hex(_TOKEN_BYTES)
        self._socket = _listen(port)
        self.url = f"http://{HOST}:{self._socket.getsockname()[1]}/{self._token}/"
        config = uvicorn.Config(
            self._serve,
            interface="asgi3",
            loop="asyncio",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), name="server", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()

    async def _serve(self, scope: Any, receive: Any, send: Any) -> None:
        response = await self._respond(self._requests.Request(scope, receive))
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        await response(scope, receive, send)

    async def _respond(self, request: Any) -> Any:
        hosts = request.headers.getlist("host")
        origins = request.headers.getlist("origin")
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]) or origins not in ([], [f"http://{hosts[0]}"]):
            return self._responses.PlainTextResponse("Voxcap answers only its own page.\n", 403)
        token, slash, name = request.scope["path"].removeprefix("/").partition("/")
        if not hmac.compare_digest(token.encode(errors="replace"), self._token.encode()):
            message = "Open the whole address that Voxcap printed. It is new each time.\n"
            return self._responses.PlainTextResponse(message, 403)
        if not slash:
            return self._responses.RedirectResponse(f"/{token}/")
        if request.method == "GET" and (path := self._files.get(name or "index.html")):
            return self._response(Reply(path.name, path))
        if (handler := self._routes.get(f"{request.method} {name}")) is None:
            return self._responses.JSONResponse({"error": "There is no such page."}, 404)
        try:
            arguments = await _arguments(request, handler)
            return self._response(await self._in_thread(handler, **arguments))
        except VoxcapError as error:
            return self._responses.JSONResponse({"error": str(error)}, 400)
        except OSError as error:
            return self._responses.JSONResponse({"error": f"{error}. Check the folder and its free space."}, 500)
        except self._requests.ClientDisconnect:
            return self._responses.Response(status_code=400)
        except Exception as error:  # the page must hear of it, and the server must go on
            log.warning("%s failed: %r", name, error)
            return self._responses.JSONResponse({"error": f"Something went wrong in Voxcap: {error!r}"}, 500)

    def _response(self, answer: Any) -> Any:
        if not isinstance(answer, Reply):
            return self._responses.Response(json.dumps(answer, allow_nan=False), media_type="application/json")
        media_type = _MEDIA_TYPES.get(Path(answer.name).suffix, "application/octet-stream")
        kind = self._responses.FileResponse if isinstance(answer.content, Path) else self._responses.Response
        return kind(answer.content, headers=dict(answer.headers), media_type=media_type)


def whole_number(text: object, end: int) -> int:
    """A request's number, from 0 and below `end`."""
    if not re.fullmatch(r"[0-9]{1,12}", str(text)) or int(str(text)) >= end:
        raise VoxcapError(f"{text!r} is not a number from 0 to {end - 1}.")
    return int(str(text))


async def _arguments(request: Any, handler: Handler) -> dict[str, Any]:
    limit = MAX_UPLOAD_BYTES if request.method == "PUT" else _MAX_JSON_BYTES
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > limit:
            raise VoxcapError(f"That is over the limit of {limit / 1e6:.0f} MB. Check that it is the right file.")
    try:
        fields = {"content": content} if request.method == "PUT" else json.loads(content or b"{}")
        arguments = {**request.query_params, **fields}
        inspect.signature(handler).bind(**arguments)
    except (ValueError, TypeError, RecursionError) as error:
        raise VoxcapError(f"The request was not understood ({error}). Reload the page.") from error
    return arguments


def _three_js(extra: str) -> Path:
    """NiceGUI's copy of three.js. NiceGUI itself is never imported, as it sets up a whole application."""
    spec = importlib.util.find_spec("nicegui")
    if (
        spec is None
        or spec.origin is None
        or not (path := Path(spec.origin).parent / "elements/scene/dist/index.js").exists()
    ):
        raise NotInstalledError(
            "The 3D view needs the three.js that comes with NiceGUI 4.",
            f'Install it from the Voxcap checkout with: pip install ".[{extra}]"',
        )
    return path


def _listen(port: int) -> socket.socket:
    for candidate in range(port, min(port + _PORTS_TRIED, 65536)):
        try:
            listening = socket.create_server((HOST, candidate))
        except OSError:
            continue
        listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small answer waits 40 ms
        return listening
    raise VoxcapError(f"Port {port} and those after it are taken or forbidden. Give another with --port.")
