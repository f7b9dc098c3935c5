import contextlib
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from closed_forms import CHAIN, wait_until

from compose.running.ensemble import Simulator

QUICK = ("--engine", "reference")
posix = pytest.mark.skipif(os.name != "posix", reason="needs terminals and signals")


@pytest.fixture(autouse=True)
def chain_file(cli):
    Path("chain.ka").write_text(CHAIN)


def test_csv_has_the_header_and_rows_promised(cli):
    done = cli("run", "chain.ka", "-l", 0.3, "-p", 0.1, "--runs", 2, "--set", "k1=0", "--set", "N=7", *QUICK)
    rows = [f"{run},{time},7,0" for run in "01" for time in ("0", "0.1", "0.2", "0.3")]
    assert done == (0, "\n".join(["run,time,A,B", *rows, ""]), "")


def test_rows_follow_instant_events_and_keep_the_last_state(cli):
    done = cli("run", "chain.ka", "--until", 1, "--every", 0.4, "--set", "k1=inf", "--set", "k2=0")
    assert done.out.split() == ["run,time,A,B", "0,0,0,20", "0,0.4,0,20", "0,0.8,0,20", "0,1,0,20"]


def test_files_are_read_as_one_text_and_names_stay_text(cli):
    Path("more.ka").write_text("%obs: '=1+1, twice' 2 * |A()|")
    assert cli("run", "chain.ka", "more.ka", "-l", 0, *QUICK).out == 'run,time,A,B,"\'=1+1, twice"\n0,0,20,0,40\n'


@pytest.mark.parametrize("engine", ["species", "graph", "reference"])
def test_a_seed_gives_the_same_bytes_whatever_the_jobs(cli, engine):
    outputs = [
        cli("run", "chain.ka", "-l", 2, "-p", 0.5, "--runs", 9, "--seed", seed, "--jobs", jobs, "--engine", engine).out
        for seed, jobs in ((3, 1), (3, 2), (3, 5), (4, 1))
    ]
    assert outputs[0] == outputs[1] == outputs[2] != outputs[3]


def test_outputs_go_where_asked_and_stats_come_last(cli):
    arguments = ("run", "chain.ka", "-l", 1000, "--runs", 2, "--seed", 1, *QUICK)
    done = cli(*arguments, "-o", "out.csv", "--plot", "out.png", "--show", "B", "--stats")
    stats = json.loads(done.err.splitlines()[-1])
    assert (done.status, done.out, stats["engine"], stats["events"]) == (0, "", "reference", 80)
    assert stats["compile_seconds"] > 0 < stats["simulate_seconds"]
    assert Path("out.csv").read_text() == cli(*arguments).out
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert cli(*arguments, "--plot", "only.svg").out == ""


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("typo.ka", 1, "typo.ka:2:"),
        ("absent.ka", 1, "absent.ka: no such file"),
        ("chain.ka --set k3=1", 1, "no parameter 'k3'"),
        ("chain.ka --set k1=-1", 1, "chain.ka:6:1: the rate of rule 'first' is negative"),
        ("chain.ka --set k1=1-[T] --set k2=0.3-[T] --set N=60 -l 9 --seed 1", 1, "negative"),
        ("chain.ka --set k1", 2, "NAME=VALUE"),
        ("chain.ka --runs 0", 2, "--runs"),
        ("chain.ka -p 0", 2, "must be positive"),
        ("chain.ka -l -1", 2, "end time"),
        ("chain.ka -l nan", 2, "end time"),
        ("chain.ka -p 1e-9", 2, "limit"),
        ("chain.ka --engine warp", 2, "no engine 'warp'"),
        ("chain.ka --draws", 2, "no posterior"),
        ("chain.ka --set N=1e7", 3, "Engine 'species' can"),
    ],
)
def test_bad_input_gives_its_status_and_leaves_outputs_alone(cli, arguments, status, message):
    Path("typo.ka").write_text("%agent: A(x)\nA(y[./1]), A(x[./1]) @ 1")
    for name in ("out.csv", "out.png"):
        Path(name).write_text("old")
    done = cli("run", *QUICK, *arguments.split(), "-o", "out.csv", "--plot", "out.png")
    assert (done.status, done.out) == (status, "")
    assert message in done.err
    assert Path("out.csv").read_text() == Path("out.png").read_text() == "old"
    assert sorted(os.listdir()) == ["chain.ka", "out.csv", "out.png", "typo.ka"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--plot out.doc", ".png"),
        ("--plot out.png --show Z", "'Z'"),
        ("--show A", "needs --plot"),
        ("-o nowhere/out.csv", "no folder"),
        ("-o chain.ka", "already an input"),
        ("-o out.jpg --plot out.jpg", "another output"),
    ],
)
def test_bad_outputs_are_refused_before_the_run(cli, monkeypatch, arguments, message):
    monkeypatch.setattr(Simulator, "run", lambda *_, **__: pytest.fail("the model was run"))
    done = cli("run", "chain.ka", *QUICK, *arguments.split())
    assert done.status in (1, 2)
    assert message in done.err


@posix
@pytest.mark.parametrize("engine", ["species", "reference"])
def test_a_terminal_shows_a_bar_and_ctrl_c_ends_an_endless_run(cli, engine):
    import pty

    Path("endless.ka").write_text("%agent: A(x{a b})\nA(x{a}) <-> A(x{b}) @ 1, 1\n%init: 9 A()\n%obs: A |A(x{a})|")
    Path("out.csv").write_text("old")
    assert cli("run", "endless.ka", "-l", 1, "--engine", engine).status == 0
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "compose", "run", "endless.ka", "-l", "1e15", "-o", "out.csv", "--engine", engine]
    process = subprocess.Popen(
        [*command, "--runs", "4", "--jobs", "2"],
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    )
    os.close(terminal)
    shown = bytearray()

    def shows(text, times=1):
        with contextlib.suppress(OSError):
            while select.select([screen], [], [], 0)[0] and (more := os.read(screen, 65536)):
                shown.extend(more)
        return shown.count(text) >= times

    try:
        wait_until(lambda: shows(b"Running", 10))
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert shows(b"0/4") and not shows(b"Traceback")
    finally:
        process.kill()
        os.close(screen)
    assert Path("out.csv").read_text() == "old"
