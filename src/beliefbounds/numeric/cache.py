"""Compiled kernels on disk, each under a hash of all the source that it was made from.

Numba's own cache looks only at the kernel's file, so it would keep a stale callee or constant from
another one, and its shared index can be mixed up by processes that compile at the same time.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, config, serialize
from numba.core.runtime import rtsys

from beliefbounds.numeric import clock

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (beliefbounds[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def cache_folder() -> Path | None:
    """Where kernels are kept, or None if they are not to be."""
    if chosen := os.environ.get("BELIEFBOUNDS_CACHE"):
        return None if chosen == "off" else Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            return Path(parent, "beliefbounds")
    try:
        return Path.home() / ".cache" / "beliefbounds"
    except RuntimeError:  # a user with no home
        return None


@cache
def source_hash(module: str) -> str:
    """A hash of the module's source and of every module of ours that it imports, at any depth."""
    try:
        source = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:  # a package, or a name inside a module
        return ""
    digest = hashlib.sha256(source)
    for origin, names in _OWN_IMPORT.findall(source):
        parent = origin.decode()
        inside = (source_hash(f"{parent}.{name}") for name in re.findall(r"\w+", names.decode()))
        digest.update((source_hash(parent) or "".join(inside)).encode())
    return digest.hexdigest()


class KernelCache:
    """What a Numba dispatcher asks of its cache: one self-checking file for each signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = function.__qualname__

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder, source = cache_folder(), source_hash(self._module)
        if folder is None or not source:
            return None
        toolchain = (sys.version, numba.__version__, codegen.magic_tuple(), config.BOUNDSCHECK)
        key = hashlib.sha256(repr((source, signature, toolchain)).encode()).hexdigest()
        return folder / f"{self._name}-{key[:32]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        with suppress(OSError):
            stored = path.read_bytes() if path else b""
            checksum, payload = stored[:32], stored[32:]
            if checksum == hashlib.sha256(payload).digest():
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        for announce in clock.on_compile:
            announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        if path is None or compiled.library.has_dynamic_globals:
            return
        payload = serialize.dumps(compiled._reduce())
        with suppress(OSError):  # a cache that cannot be written costs time only
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
                draft.write(hashlib.sha256(payload).digest() + payload)
            Path(draft.name).chmod(0o644)
            Path(draft.name).replace(path)
