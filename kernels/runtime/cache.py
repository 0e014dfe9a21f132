"""A disk cache of compiled kernels that can cost time, but never gives an error or stale code.

Numba's own cache fails at import on a read-only install, misses a change to a callee in another
file, and pairs an index with data files, which concurrent writers can cross. Here an entry is one
checksummed file, renamed into place, that names the source it was compiled from.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

_SOURCES = Path(__file__).resolve().parent.parent
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import", re.MULTILINE)
_DIGEST_BYTES = 32
_log = logging.getLogger("fastfarima.compile")


@functools.cache
def _source_digest(file: Path) -> bytes:
    """A hash of a kernel module and of every kernel module that it imports."""
    source = file.read_text("utf-8")
    digest = hashlib.sha256(source.encode())
    for dots, module in _RELATIVE_IMPORT.findall(source):
        if not module:
            raise ImportError(f"{file.name} must import names from a module, not the module")
        folder = file.parents[len(dots) - 1]
        digest.update(_source_digest(folder / f"{module.replace('.', '/')}.py"))
    return digest.digest()


def _folders() -> Iterator[Path]:
    """Where entries may live, best first."""
    chosen = os.environ.get("FASTFARIMA_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        yield Path(chosen)
        return
    yield _SOURCES / "__pycache__"
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fastfarima"
    with contextlib.suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"fastfarima-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # Entries are machine code, so a folder that others can write is not to be trusted.
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


class _KernelCache(caching.NullCache):
    def __init__(self, function: Any) -> None:
        file = Path(function.__code__.co_filename)
        self._name = f"{file.stem}.{function.__qualname__}"
        self._source = _source_digest(file)

    def _file_name(self, signature: Any, context: Any) -> str:
        build = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        variant = (str(signature), context.codegen().magic_tuple(), build, self._source)
        return f"{self._name}-{hashlib.sha256(repr(variant).encode()).hexdigest()[:20]}.kernel"

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._source + payload).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in _folders():
            with contextlib.suppress(Exception):
                entry = (folder / self._file_name(signature, context)).read_bytes()
                payload = entry[_DIGEST_BYTES:]
                if entry[:_DIGEST_BYTES] == self._checksum(payload):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        _log.info("compiling %s", self._name)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        payload = serialize.dumps(compiled._reduce())
        for folder in _folders():
            draft = folder / f".{uuid.uuid4().hex}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._checksum(payload) + payload)
                draft.replace(folder / self._file_name(signature, compiled.target_context))
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()


def attach_cache(dispatcher: Any) -> None:
    with contextlib.suppress(OSError):  # without its source, a kernel is compiled every time
        dispatcher._cache = _KernelCache(dispatcher.py_func)
