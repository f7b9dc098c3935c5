"""What one run gives, whichever engine made it."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np


@attrs.frozen(eq=False)
class Trace:
    """One run. `values` has a row for each of `times` and a column for each observable.

    `stopped` is the time of a `$STOP`, after which rows hold the last state. `printed` and `files` hold what the model
    wrote; an engine itself writes nothing.

    `logs` has a table for each event in the model's `logged`, with a row for each occurrence: its time, and then the id
    of the agent in each role, in the order of the event's roles. An agent keeps one id for life, and no other gets it.
    A role that no agent plays has -1.
    """

    times: np.ndarray
    values: np.ndarray
    events: int = 0
    stopped: float | None = None
    printed: str = ""
    files: Mapping[str, str] = attrs.field(factory=dict)
    logs: Mapping[str, np.ndarray] = attrs.field(factory=dict)
