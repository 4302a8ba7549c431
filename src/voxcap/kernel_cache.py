"""Compiled kernels on disk, where Numba would keep them, in its form, and read by its reader.

Unlike Numba's own cache, several processes may write to it at once, a kernel is compiled again when one that it calls
has changed, and loading does not set up the compiler, which takes half a second.
"""

import hashlib
import io
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from pickle import PicklingError
from typing import Any

import numba
from llvmlite.binding import parse_assembly
from numba.core.caching import CompileResultCacheImpl, IndexDataCacheFile, NullCache
from numba.core.environment import Environment
from numba.core.runtime import rtsys
from numba.core.serialize import NumbaPickler

from voxcap.errors import VoxcapError
from voxcap.files import replacing

_DIGEST_CHARACTERS = 24


def digest(*parts: object) -> str:
    """A short name for these values, as this Python and this Numba would compile them."""
    text = repr((sys.implementation.cache_tag, numba.__version__, parts))
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_CHARACTERS]


def source_digest(function: Callable[..., Any]) -> str:
    """Of the whole file that defines a function, since that holds its constants."""
    path = Path(function.__code__.co_filename)
    status = path.stat()
    return _file_digest(path, status.st_mtime_ns, status.st_size)


@cache
def _file_digest(path: Path, modified_ns: int, size: int) -> str:
    return digest(hashlib.sha256(path.read_bytes()).digest())


class KernelCache(NullCache):
    """One kernel's files, one for each signature. Whatever goes wrong with them costs only compiling again.

    Args:
        version: gives a digest of all the source that the kernel is compiled from.
    """

    def __init__(self, function: Callable[..., Any], version: Callable[[], str]) -> None:
        self._function = function
        self._version = version

    @cached_property
    def _format(self) -> CompileResultCacheImpl:
        return CompileResultCacheImpl(self._function)

    @property
    def folder(self) -> Path | None:
        """None if there is nowhere to write."""
        try:
            return Path(self._format.locator.get_cache_path())
        except RuntimeError:
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            path = self._path(signature, context.codegen())
            stored = IndexDataCacheFile(str(path.parent), path.stem, None)._load_data(path.name)
            rtsys.initialize(context)
            return self._format.rebuild(context, stored)
        except Exception:  # a file that a power cut or a full disk has damaged can fail in any way
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, RuntimeError, VoxcapError, PicklingError):
            if self._format.check_cachable(compiled):
                _drop_bitcode(compiled)
                stored = io.BytesIO()
                _Pickler(stored, protocol=4).dump(self._format.reduce(compiled))
                self._format.locator.ensure_cache_path()
                path = self._path(signature, compiled.codegen)
                with replacing(path) as temporary:
                    temporary.write_bytes(stored.getvalue())
                for other in path.parent.glob(f"{Path(path.stem).stem}.*.nbc"):  # of earlier versions
                    if other != path:
                        other.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        name = f"{self._function.__module__.rpartition('.')[2]}.{self._function.__name__}"
        file_name = f"{name}.{digest(signature, codegen.magic_tuple())}.{self._version()}.nbc"
        return Path(self._format.locator.get_cache_path()) / file_name


def _drop_bitcode(compiled: Any) -> None:
    """Numba stores a kernel's LLVM code too, for linking into others. They link its twin, and parsing it is slow.

    All that loading needs of it is the name of the function that Python calls.
    """
    name = compiled.fndesc.llvm_cpython_wrapper_name
    compiled.library._shared_module = parse_assembly(f'define void @"{name}"() {{ ret void }}')


class _Pickler(NumbaPickler):
    def reducer_override(self, value: Any) -> Any:
        # Each of Numba's own routines names its module, and importing those would import SciPy's linear algebra too.
        if isinstance(value, Environment) and not value.consts:
            rebuild, (module, *rest) = value.__reduce__()
            if str(module).startswith("numba."):
                return rebuild, ("numba", *rest)
        return super().reducer_override(value)
