"""Where and how compiled kernels are kept. The cache only saves time: whatever is wrong with it, a kernel compiles.

It is outside the installation, which may be read-only.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching

from compose.base.files import reason
from compose.base.sources import files_digest, imported_files

_SEAL_BYTES = hashlib.sha256().digest_size


def kernel_cache(function: Callable[..., Any]) -> Any:
    folder = cache_folder(function.__module__)
    return caching.NullCache() if folder is None else _Cache(function, folder)


def cache_folder(module: str) -> Path | None:
    """Numba notices a change only in an entry's own file, so the folder is named after all that this imports."""
    name = files_digest(imported_files(module))
    for root in _roots():
        if _is_ours(root) and _is_ours(root / name):
            return root / name
    return None


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "kappa-compose")
    yield platformdirs.user_cache_path("kappa-compose")
    with contextlib.suppress(FileNotFoundError):  # no temporary folder has room
        if hasattr(os, "getuid"):
            yield Path(tempfile.gettempdir(), f"kappa-compose-{os.getuid()}")


def _is_ours(folder: Path) -> bool:
    """Compiled code is loaded from here, so nobody else may own it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.access(folder, os.W_OK) and (not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid())
    except OSError:
        return False


class _SealedFiles(caching.IndexDataCacheFile):
    """Numba's files, each followed by its hash. Damaged machine code would not fail to load, but crash or go wrong."""

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> dict[Any, str]:
        return super()._load_index() if _is_sealed(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_sealed(self._data_path(name)) else None


def _is_sealed(path: str) -> bool:
    try:
        data = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(data[:-_SEAL_BYTES]).digest() == data[-_SEAL_BYTES:]


class _Cache(caching.FunctionCache):
    """Numba's cache of one function, in this folder and no other. Saving writes over whatever was damaged."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        class Locator(caching.UserProvidedCacheLocator):
            @classmethod
            def from_function(cls, function: Callable[..., Any], file: str) -> Locator:
                return cls(function, file)

            def get_cache_path(self) -> str:
                return str(folder)

            def get_source_stamp(self) -> str:
                return folder.name

            def get_disambiguator(self) -> str:
                return f"{numba.__version__}-{llvmlite.__version__}"

        class Implementation(caching.CompileResultCacheImpl):
            _locator_classes = [Locator]

        self._impl_class = Implementation
        super().__init__(function)
        self._cache_file = _SealedFiles(str(folder), self._impl.filename_base, folder.name)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            message = f"{self.cache_path}: cannot keep the compiled engine, so it will compile again: {reason(error)}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
