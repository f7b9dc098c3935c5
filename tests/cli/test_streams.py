import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from closed_forms import CHAIN

from compose.cli.main import main

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")

RUN = "run chain.ka --engine reference -l 1"
SWEEP = "sweep chain.ka --vary k1=1,2 --engine reference -l 1"
COMMANDS = [RUN, f"{RUN} -p 0.0001", SWEEP, "list sir", "export chain.ka", "compare sir sir", "r0 sir"]
COMMANDS += ["--help", "run --help", "--version"]


@pytest.fixture(autouse=True)
def chain_file(cli):
    Path("chain.ka").write_text(CHAIN)


def complaints(text):
    return [line for line in text.splitlines() if not line.startswith("Combinations")]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_or_closed_standard_output_gets_one_line(capsys, monkeypatch, command):
    with Path("/dev/full").open("w") as full:
        for stream, cause in ((full, "no space left on device"), (None, "it is closed")):
            monkeypatch.setattr(sys, "stdout", stream)
            assert main(command.split()) == 1
            assert complaints(capsys.readouterr().err) == [f"standard output cannot be written: {cause}"]


def test_python_adds_nothing_as_it_shuts_down():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([sys.executable, "-m", "compose", "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"standard output cannot be written: no space left on device\n")


def test_a_name_that_the_encoding_lacks_gets_one_line(capsys, monkeypatch):
    Path("more.ka").write_text("%obs: 'β' 1", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main([*RUN.split(), "more.ka"]) == 1
    assert capsys.readouterr().err.startswith("standard output cannot be written: 'ascii' codec")


def test_a_stream_that_is_not_needed_may_fail(cli, monkeypatch):
    table = cli(*SWEEP.split(), "--seed", 1).out
    with Path("/dev/full").open("w", buffering=1) as full:
        for stream in (full, None):
            monkeypatch.setattr(sys, "stderr", stream)
            assert cli(*SWEEP.split(), "--seed", 1)[:2] == (0, table)
    monkeypatch.setattr(sys, "stdout", None)
    assert cli(*SWEEP.split(), "--seed", 1, "-o", "out.csv").status == 0
    assert Path("out.csv").read_text() == table


@pytest.mark.parametrize(
    ("command", "name"),
    [(RUN, "out.csv"), (SWEEP, "out.csv"), ("export chain.ka", "out.ka"), ("draw chain.ka", "out.svg")],
)
def test_a_file_that_finds_no_room_gets_one_line_and_is_left_as_it_was(cli, command, name):
    import resource

    assert cli(*command.split(), "-o", name).status == 0
    Path(name).write_text("old")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, usual[1]))
    try:
        done = cli(*command.split(), "-o", name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    (line,) = complaints(done.err)
    assert done.status == 1 and line.startswith(name) and "too large" in line
    assert Path(name).read_text() == "old"
    assert set(os.listdir()) <= {"chain.ka", name, f"{name}.checkpoint"}  # noqa: PTH208
