"""Collect what a run prints, writes and plots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.trees import Expr, number_text
from compose.graphs.sitegraph import SiteGraph
from compose.model.parts import Effect, Text
from compose.semantics.trace import Trace

_COST_OF_A_FILE = 10_000
_COST_OF_A_WRITE = 100
"""What each counts for towards the limit on characters, besides its text."""

Mixture = Callable[[], tuple[Counter[SiteGraph], dict[str, float]]]


class Recorder:
    def __init__(self) -> None:
        self.stopped: float | None = None
        self._texts: dict[str, list[str]] = {}
        self._snapshots: Counter[str] = Counter()
        self._extra: list[tuple[float, int, np.ndarray]] = []
        self._size = 0
        self._moment = 0.0
        self._outputs_then = 0

    def plot(self, effect: Effect, time: float, rows_before: int, values: Sequence[float] | np.ndarray) -> None:
        self._count(effect, time)
        if len(self._extra) >= limits.OUTPUT_ROWS // 10:
            raise ModelError(f"$PLOTENTRY adds more than the limit of {limits.OUTPUT_ROWS // 10:,} rows", effect.place)
        self._extra.append((time, rows_before, np.array(values, float)))

    def output(self, effect: Effect, time: float, value: Callable[[Expr], float], mixture: Mixture) -> None:
        """Carry out a "print", "snapshot" or "stop" effect."""
        self._count(effect, time)
        name = _rendered(effect.file, value)
        if effect.kind == "print":
            self._write(effect, name, _rendered(effect.text, value) + "\n")
        elif effect.kind == "snapshot" or name:
            self._write(effect, self._snapshot_name(name or "snapshot"), _snapshot_text(time, *mixture()))
        if effect.kind == "stop":
            self.stopped = time

    def _count(self, effect: Effect, time: float) -> None:
        """Output is far slower than events, so it would take minutes to reach their limit for one instant."""
        if time != self._moment:
            self._moment = time
            self._outputs_then = 0
        self._outputs_then += 1
        if self._outputs_then > limits.INSTANT_OUTPUTS:
            raise ModelError(
                f"time stands still at {time:.6g}: the model prints or plots there more than the limit of "
                f"{limits.INSTANT_OUTPUTS:,} times",
                effect.place,
            )

    def _snapshot_name(self, name: str) -> str:
        stem = name.removesuffix(".ka")
        self._snapshots[stem] += 1
        return f"{stem}.ka" if self._snapshots[stem] == 1 else f"{stem}_{self._snapshots[stem]}.ka"

    def _write(self, effect: Effect, name: str, text: str) -> None:
        if name not in self._texts:
            check_file_name(name, effect)
            self._size += _COST_OF_A_FILE
        else:
            self._size += _COST_OF_A_WRITE
        self._size += len(text)
        if self._size > limits.WRITTEN_CHARACTERS:
            raise ModelError(
                f"the model writes more than the limit of {limits.WRITTEN_CHARACTERS:,} characters", effect.place
            )
        self._texts.setdefault(name, []).append(text)

    def trace(self, times: np.ndarray, values: np.ndarray, events: int) -> Trace:
        if self._extra:
            moments, positions, rows = zip(*self._extra, strict=True)
            times = np.insert(times, positions, moments)
            values = np.insert(values, positions, np.array(rows), axis=0)
        texts = {name: "".join(parts) for name, parts in self._texts.items()}
        return Trace(times, values, events, self.stopped, texts.pop("", ""), texts)


def check_log_rows(events: Sequence[str], rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise ModelError(
            f"logging {', '.join(events)} passes the limit of {limits.LOG_ROWS:,} rows; "
            "ask for fewer or shorter runs, or count the event instead"
        )


def check_file_name(name: str, effect: Effect) -> None:
    """The empty name stands for standard output."""
    if not name:
        return
    parts = name.replace("\\", "/").split("/")
    leaves_the_folder = parts[0] == "" or ".." in parts or ":" in name
    is_a_folder = parts[-1] in ("", ".")
    if leaves_the_folder or is_a_folder or "\0" in name:
        raise ModelError(
            f'a model can write only inside the output folder, and "{name}" is not a file there', effect.place
        )


def _rendered(text: Text, value: Callable[[Expr], float]) -> str:
    return "".join(part if isinstance(part, str) else number_text(value(part)) for part in text)


def _snapshot_text(time: float, kinds: Counter[SiteGraph], tokens: dict[str, float]) -> str:
    commonest_first = sorted(kinds.items(), key=lambda item: (-item[1], str(item[0])))
    lines = [f"// Snapshot at time {number_text(time)}\n"]
    lines += [f"%init: {number} {graph}\n" for graph, number in commonest_first]
    lines += [f"%init: {number_text(amount)} {token}\n" for token, amount in tokens.items()]
    return "".join(lines)
