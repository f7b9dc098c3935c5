"""Drive the KaSim programs that kappy ships.

kappy's own client waits for a reply without end, even from a simulator that has died, and leaves its processes behind
when interrupted. This one speaks the same protocol, and can always be stopped.
"""

from __future__ import annotations

import contextlib
import importlib.util
import json
import os
import selectors
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from compose.base import limits
from compose.base.errors import ComposeError, import_extra

_PROGRAM = "KappaSwitchman"
_DELIMITER = b"\x1e"
_POLL_SECONDS, _LEAST_WAIT = 0.1, 0.002
_SEEDS = 2**30
_STATIC_ANALYSER = "core/KaSa_rep/"
"""KaSa reads each model too, and objects to some that KaSim runs."""


class KasimFailure(ComposeError):
    """KaSim refused a request, crashed or fell silent."""


def kasim_program() -> Path:
    """Where kappy has the program beside it, kappy is not imported: that is slow, and can warn."""
    spec = importlib.util.find_spec("kappy")
    if spec and spec.origin:
        program = Path(spec.origin).parent / "bin" / _PROGRAM
        if program.is_file():
            return program
    return Path(import_extra("kappy", "kasim", "Running KaSim").kappa_std.BIN_DIR, _PROGRAM)


class Kasim:
    """One KaSim, for the length of a `with` block. `poll` is called while waiting, and may raise to give up."""

    def __init__(self, poll: Callable[[], None] = lambda: None, patience: float = limits.KASIM_SILENCE_SECONDS) -> None:
        self._poll = poll
        self._patience = patience
        self._requests = 0
        self._process = subprocess.Popen(
            [kasim_program(), "--delimiter", "\\x1e"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )

    def __enter__(self) -> Kasim:
        return self

    def __exit__(self, *_: object) -> None:
        with self._process, contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def load(self, *texts: str) -> None:
        for position, text in enumerate(texts):
            self.ask("FileCreate", position, f"model{position}.ka", text)
        try:
            self.ask("ProjectParse", "compatible_patterns", [])
        except KasimFailure as error:
            if _STATIC_ANALYSER not in error.message:
                raise

    def simulate(
        self, pause: str, period: float, seed: int, watch: Callable[[dict[str, Any]], None] = lambda _: None
    ) -> dict[str, Any]:
        """Run until `pause` holds or the model ends. `watch` sees the figures of progress; the last are returned."""
        settings = {"plot_period": period, "pause_condition": pause, "store_trace": False, "seed": seed % _SEEDS}
        self.ask("SimulationStart", settings)
        began = time.monotonic()
        while not self._plot(rows=1)["series"]:  # until its first row, KaSim says that it is not running
            time.sleep(_LEAST_WAIT)
        while (progress := self.progress())["is_running"]:
            watch(progress)
            time.sleep(min(_LEAST_WAIT + (time.monotonic() - began) / 100, _POLL_SECONDS))
        return progress

    def progress(self) -> dict[str, Any]:
        figures = self.ask("SimulationInfo")["simulation_info_progress"]
        return {name.removeprefix("simulation_progress_"): value for name, value in figures.items()}

    def rows(self) -> list[list[float | None]]:
        """The time and the observables at each sample so far, earliest first; `None` where a value is not finite."""
        return self._plot(rows=None)["series"][::-1]

    def columns(self) -> list[str]:
        """The names of the observables."""
        return [name.removeprefix("'").removesuffix("'") for name in self._plot(rows=1)["legend"][1:]]

    def _plot(self, rows: int | None) -> dict[str, Any]:
        return self.ask("SimulationDetailPlot", {"offset": None, "nb_points": rows})

    def ask(self, *request: object) -> Any:
        self._requests += 1
        reply = json.loads(self._exchange(json.dumps([self._requests, request], ensure_ascii=False).encode()))
        if isinstance(reply, str):
            raise KasimFailure(reply)
        outcome, value = reply[1][:2]
        if outcome != "Ok":
            raise KasimFailure("; ".join(" ".join(message["text"].split()) for message in value))
        return value

    def _exchange(self, request: bytes) -> str:
        unsent = memoryview(request + _DELIMITER)
        reply = bytearray()
        deadline = time.monotonic() + self._patience
        with self._watching() as selector:
            while not reply.endswith(_DELIMITER):
                self._poll()
                if time.monotonic() > deadline:
                    raise KasimFailure(f"it gave no answer within the limit of {self._patience:g} seconds")
                for key, _ in selector.select(_POLL_SECONDS):
                    if key.fileobj is not self._process.stdin:
                        reply += self._receive(key.fd, is_error=key.fileobj is self._process.stderr)
                    else:
                        sent = self._send(key.fd, unsent)
                        unsent = unsent[sent:]
                        if not unsent:
                            selector.unregister(key.fileobj)
        return reply[:-1].decode(errors="replace")

    def _watching(self) -> selectors.BaseSelector:
        selector = selectors.DefaultSelector()
        process = self._process
        for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
            os.set_blocking(pipe.fileno(), False)
            selector.register(pipe, selectors.EVENT_WRITE if pipe is process.stdin else selectors.EVENT_READ)
        return selector

    @staticmethod
    def _send(descriptor: int, data: memoryview) -> int:
        try:
            return os.write(descriptor, data)
        except BrokenPipeError:
            raise KasimFailure("it crashed") from None

    @staticmethod
    def _receive(descriptor: int, is_error: bool) -> bytes:
        """KaSim writes to standard error only as it dies."""
        data = os.read(descriptor, 1 << 20)
        if is_error or not data:
            raise KasimFailure(f"it crashed: {' '.join(data.decode(errors='replace').split())[:300] or 'no message'}")
        return data
