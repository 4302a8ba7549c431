"""Nodes on 127.0.0.1, and a relay that makes the link to one slow, jittery or cut. Nothing leaves this computer."""

import queue
import random
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from capture.device_kit import PERIOD_US, small_take

from voxcap.capture.network.address import Address, parse_address
from voxcap.capture.network.descriptions import Inventory
from voxcap.capture.network.feeds import DeviceFeed
from voxcap.capture.network.keys import read_key
from voxcap.capture.network.node import Node
from voxcap.capture.network.offers import Offer, ReplayOffer
from voxcap.capture.network.pictures import with_scheduled_pictures
from voxcap.capture.network.sockets import Listener
from voxcap.capture.takes.images import image_name, write_png
from voxcap.capture.takes.take import open_take

LOOPBACK = "127.0.0.1"


def noisy_take(folder, frames):
    """Sensors a, b and c, each image different, and over the whole range of 16 bits."""
    small_take(folder, frames=0)
    noise = np.random.default_rng(0)
    for name in "abc":
        for n in range(frames):
            image = noise.integers(0, 65536, (24, 32), np.uint16)
            write_png(folder / name / "depth" / image_name(1_000_000 + n * PERIOD_US), image)
    return folder


def images_of(folder, name):
    """Time to pixels, read as any take is."""
    frames = open_take(folder, sensors=[name])
    return {frame.image_times_s[name]: frame.depth[name].tobytes() for frame in frames}


def replay_of(folder, *names):
    return ReplayOffer(open_take(folder, sensors=names))


class ScriptedOffer(Offer):
    """Offers these sources as real sensors."""

    def __init__(self, *sources):
        self.sources = {source.sensor.name: source for source in sources}

    def inventory(self, *, look_again):
        return Inventory(realsense_serials=tuple(self.sources))

    def feed(self, plan, host):
        return DeviceFeed(with_scheduled_pictures(self.sources[plan.serial], host.pictures))


@contextmanager
def node_in_thread(key_file, offer):
    stopping = threading.Event()
    with Listener(Address(LOOPBACK, 0), read_key(key_file)) as listener:
        thread = threading.Thread(target=Node(listener, offer).serve, args=(stopping,))
        thread.start()
        try:
            yield listener.address
        finally:
            stopping.set()
            thread.join()


@contextmanager
def node_process(*arguments, program=("-m", "voxcap")):
    """`voxcap node serve` with these arguments. Gives the process and its address."""
    command = [sys.executable, *program, "node", "serve", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2]) as process:
        try:
            line = next(line for line in process.stderr if line.startswith(("Offering", "error", "Traceback")))
            assert line.startswith("Offering"), line + process.stderr.read()
            yield process, parse_address(line.split(" at ")[1].split()[0])
        finally:
            process.kill()


class Relay:
    """Passes TCP to a node that the test started, as a context manager.

    While `cut` is set nothing passes and nobody is told, as with a pulled cable. What was on its way is lost.
    Each piece is delayed by `delay_s` and up to `jitter_s` more. `bytes_s` limits the rate from the node.
    """

    def __init__(self, node, *, delay_s=0.0, jitter_s=0.0, bytes_s=None):
        assert node.host == LOOPBACK
        self._node = node
        self._delay_s = delay_s
        self._jitter_s = jitter_s
        self._bytes_s = bytes_s
        self._busy_until_s = 0.0
        self._random = random.Random(0)
        self._server = socket.create_server((LOOPBACK, 0))
        self._sockets = [self._server]
        self.address = Address(LOOPBACK, self._server.getsockname()[1])
        self.cut = False
        self.from_node = bytearray()  # the first of what the node sent

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            _shut(each)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                far = socket.create_connection((LOOPBACK, self._node.port))
                self._sockets += [near, far]
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    pieces = queue.SimpleQueue()
                    threading.Thread(target=self._read, args=(source, pieces, source is far), daemon=True).start()
                    threading.Thread(target=self._write, args=(sink, pieces), daemon=True).start()

    def _read(self, source, pieces, is_from_node):
        is_dead = False
        with suppress(OSError):
            while piece := source.recv(1 << 20):
                if is_dead := is_dead or self.cut:
                    continue
                sent_s = time.monotonic()
                if is_from_node:
                    self.from_node += piece[: max(0, 1_000_000 - len(self.from_node))]
                    if self._bytes_s:
                        sent_s = self._busy_until_s = max(sent_s, self._busy_until_s) + len(piece) / self._bytes_s
                pieces.put((sent_s + self._delay_s + self._random.uniform(0, self._jitter_s), piece))
        pieces.put(None)

    def _write(self, sink, pieces):
        with suppress(OSError):
            for due_s, piece in iter(pieces.get, None):
                time.sleep(max(0.0, due_s - time.monotonic()))
                sink.sendall(piece)
        _shut(sink)


def _shut(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
