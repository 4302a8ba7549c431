"""Encrypted ZeroMQ connections between holders of one key. Each object here belongs to one thread."""

import hmac
import socket
import time
from contextlib import suppress
from typing import Any, Self

from voxcap.capture.network.address import Address
from voxcap.capture.network.keys import Key, load_zmq
from voxcap.capture.network.messages import MAX_ANSWER_BYTES, MAX_REQUEST_BYTES, Message, pack, unpack
from voxcap.errors import VoxcapError, import_extra, log

_MOST_QUEUED = 64  # messages for each connection; acknowledgements keep real queues far shorter
_HANDSHAKE_MS = 10_000
_KEEP_ALIVE_S = 30  # so that a node forgets connections that a cut link left behind
_REFUSAL_NOTE_EVERY_S = 60.0
_AUTHENTICATOR = "inproc://zeromq.zap.01"  # fixed by ZeroMQ's authentication protocol, ZAP


def _new_socket(context: Any, kind: int, address: Address, key: Key, max_bytes: int) -> Any:
    opened = context.socket(kind)
    opened.linger = 0
    opened.ipv6 = address.is_ipv6
    opened.maxmsgsize = max_bytes
    opened.sndhwm = opened.rcvhwm = _MOST_QUEUED
    opened.handshake_ivl = _HANDSHAKE_MS
    opened.curve_publickey = key.public
    opened.curve_secretkey = key.secret
    return opened


def _key_refusals(zmq: Any) -> int:
    return zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH


def _next_event(monitor: Any) -> int:
    return int(import_extra("zmq.utils.monitor", "network").recv_monitor_message(monitor)["event"])


class Channel:
    """A host's connection to a node, as a context manager. It connects in the background, and again if it drops.

    Attributes:
        heard_s: when it was opened or last received something, by `time.perf_counter`.
    """

    def __init__(self, address: Address, key: Key, host: str) -> None:
        self._zmq = zmq = load_zmq()
        self._host = host
        self._socket = _new_socket(zmq.Context.instance(), zmq.DEALER, address, key, MAX_ANSWER_BYTES)
        self._socket.curve_serverkey = key.public
        self._endpoint = f"tcp://{address}"
        self._monitor: Any = None
        self.heard_s = time.perf_counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self) -> Self:
        self._socket.connect(self._endpoint)
        return self

    def connect_and_wait(self, timeout_s: float) -> str | None:
        """None once both ends have proved that they hold the key, or else what went wrong and the remedy."""
        zmq = self._zmq
        self._monitor = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _key_refusals(zmq)
        )
        self.connect()
        deadline_s = time.perf_counter() + timeout_s
        while time.perf_counter() < deadline_s:
            if self._monitor.poll(100):
                if _next_event(self._monitor) == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                    return None
                return "refused the key. Give both computers the same key file, and check the port."
        return "does not answer. Check that `voxcap node serve` runs there, its --listen address, and the firewall."

    def was_dropped(self) -> bool:
        """After `connect_and_wait`: whether the node has closed the connection, as when it is killed."""
        return bool(self._monitor.poll(0)) and not self._socket.poll(0)

    def send(self, kind: str, **fields: object) -> None:
        """Never waits. A message that cannot be queued is dropped, as if the link had lost it."""
        with suppress(self._zmq.Again):
            self._socket.send(pack(Message(kind, {**fields, "host": self._host})), self._zmq.NOBLOCK)

    def receive(self, timeout_s: float) -> Message | None:
        """The next message, or None if none came in time. Raises `MessageError`."""
        if not self._socket.poll(max(0, round(1000 * timeout_s))):
            return None
        data = self._socket.recv()
        self.heard_s = time.perf_counter()
        return unpack(data)

    def close(self) -> None:
        if self._monitor is not None:
            self._socket.disable_monitor()
            self._monitor.close(0)
        self._socket.close()


class Listener:
    """A node's socket, as a context manager. `wake` alone may be called from other threads.

    Attributes:
        address: where it listens, with the port that the system chose if 0 was asked for.
    """

    def __init__(self, address: Address, key: Key) -> None:
        self._zmq = zmq = load_zmq()
        self._key = key
        self._context = zmq.Context()  # its own, because an authenticator serves a whole context
        self._authenticator = self._context.socket(zmq.REP)
        self._authenticator.bind(_AUTHENTICATOR)
        self._socket = _new_socket(self._context, zmq.ROUTER, address, key, MAX_REQUEST_BYTES)
        self._socket.curve_server = True
        self._socket.zap_domain = b"voxcap"
        self._socket.tcp_keepalive = 1
        self._socket.tcp_keepalive_idle = _KEEP_ALIVE_S
        self._monitor = self._socket.get_monitor_socket(_key_refusals(zmq))
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._noted_refusal_s = -_REFUSAL_NOTE_EVERY_S
        self._poller = zmq.Poller()
        for readable in (self._socket, self._authenticator, self._monitor, self._woken.fileno()):
            self._poller.register(readable, zmq.POLLIN)
        try:
            self.address = self._bind(address)
        except (OSError, zmq.ZMQError) as error:
            self.close()
            raise VoxcapError(
                f"Cannot listen on {address}: {error.strerror}. Give one of this computer's own addresses, and a "
                "port that no other program uses."
            ) from error

    def _bind(self, address: Address) -> Address:
        host = address.host if address.is_ipv6 else socket.gethostbyname(address.host)
        self._socket.bind(f"tcp://{Address(host, address.port)}")
        return Address(host, int(self._socket.last_endpoint.rpartition(b":")[2]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wake(self) -> None:
        """Make `receive` return now."""
        with suppress(OSError):  # it has been woken often enough, or is closed
            self._waker.send(b"!")

    def receive(self, timeout_s: float) -> tuple[bytes, bytes] | None:
        """The next request's connection and its bytes, or None if there is none yet."""
        ready = dict(self._poller.poll(round(1000 * timeout_s)))
        if self._woken.fileno() in ready:
            self._woken.recv(4096)
        if self._authenticator in ready:
            self._authenticate()
        if self._monitor in ready:
            self._note_refusal()
        if self._socket not in ready:
            return None
        connection, *parts = self._socket.recv_multipart()
        return connection, parts[0] if len(parts) == 1 else b""

    def send(self, connection: bytes, message: Message) -> None:
        """Never waits: ZeroMQ drops what a connection cannot take."""
        self._socket.send_multipart([connection, pack(message)])

    def _authenticate(self) -> None:
        version, request, _domain, _address, _identity, mechanism, *credentials = self._authenticator.recv_multipart()
        holds_key = mechanism == b"CURVE" and hmac.compare_digest(b"".join(credentials), self._key.public)
        self._authenticator.send_multipart([version, request, b"200" if holds_key else b"400", b"", b"", b""])

    def _note_refusal(self) -> None:
        _next_event(self._monitor)
        if time.monotonic() > self._noted_refusal_s + _REFUSAL_NOTE_EVERY_S:
            self._noted_refusal_s = time.monotonic()
            log.warning("A connection was refused, because it did not show this node's key.")

    def close(self) -> None:
        self._context.destroy(linger=0)
        self._woken.close()
        self._waker.close()
