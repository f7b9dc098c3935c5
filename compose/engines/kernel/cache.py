"""Where compiled kernels are kept. It is outside the installation, which may be read-only."""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from pathlib import Path

import numba
import platformdirs


@functools.cache
def cache_folder() -> str | None:
    """Numba notices a change only in an entry's own file, so the folder is named after all the kernels' sources."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.glob("*/*.py")):
        if path.parent.name in ("kernel", "species", "graph"):
            digest.update(path.read_bytes())
    roots = [platformdirs.user_cache_path("kappa-compose")]
    roots += [Path(tempfile.gettempdir(), f"kappa-compose-{os.getuid()}")] if hasattr(os, "getuid") else []
    for root in [Path(numba.config.CACHE_DIR, "kappa-compose")] * bool(numba.config.CACHE_DIR) + roots:
        if _is_ours(root):
            return str(root / digest.hexdigest()[:16])
    return None


def _is_ours(folder: Path) -> bool:
    """Compiled code is loaded from here, so nobody else may own it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.access(folder, os.W_OK) and (not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid())
    except OSError:
        return False
