"""The fields of a `Machine` by name, as Python hands them over."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

Tables = dict[str, Any]


def ragged(name: str, rows: Sequence[Sequence[Any]]) -> Tables:
    """The arrays `name` and `name_start`."""
    return {name: [item for row in rows for item in row], f"{name}_start": np.cumsum([0, *map(len, rows)])}
