"""A short hash of anything that JSON can hold. Stored files hold these, so it must never change."""

from __future__ import annotations

import hashlib
import json
from typing import Any

_DIGITS = 24


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:_DIGITS]
