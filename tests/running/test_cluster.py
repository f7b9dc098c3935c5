"""On a real cluster of two worker processes, which listens on the loopback interface only."""

import functools
import os
import signal
import socket
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from closed_forms import CHAIN, Noisy, chain, data, stalling, wait_until

import compose
from compose.base.errors import ComposeError, UsageError
from compose.running.parallel import cluster
from compose.running.parallel.workers import Workers

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    import dask

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as local,
        distributed.Client(local, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("command", ["run", "sweep --vary k1=1,2"])
def test_an_address_gives_the_bytes_of_one_process(cli, client, command):
    Path("chain.ka").write_text(CHAIN)
    arguments = f"{command} chain.ka -l 2 -p 1 --runs 6 --seed 1 --engine reference".split()
    before = client.cluster.scheduler.n_tasks
    alone, spread = cli(*arguments, "--jobs", 1), cli(*arguments, "--scheduler", client.scheduler.address)
    assert (spread.status, spread.out) == (0, alone.out)
    assert client.cluster.scheduler.n_tasks > before


def test_logs_come_back_from_the_workers(client):
    alone, spread = (compose.run("sir", runs=4, seed=1, log="infect", scheduler=where) for where in (None, client))
    assert len(spread.log()) == (990 - spread["S"][:, -1]).sum()
    assert spread.log().equals(alone.log())


def test_a_fault_on_a_worker_keeps_its_place(cli, client):
    Path("chain.ka").write_text(CHAIN.replace("@ k1", "@ |A(x{a})| - 19.5"))
    done = cli("run", "chain.ka", "--engine", "reference", "--scheduler", client.scheduler.address)
    assert done.status == 1
    assert "chain.ka:6:1: the rate of rule 'first' is negative" in done.err


def test_a_fit_on_a_client_gives_the_bytes_of_one_process(client, tmp_path):
    for name, where in {"alone": {"jobs": 1}, "spread": {"scheduler": client}}.items():
        priors = {"k1": "uniform(0.5, 3)"}
        compose.fit(chain(), data(), priors, particles=15, generations=3, seed=1, engine=Noisy, **where).save(
            tmp_path / name
        )
    assert (tmp_path / "alone").read_bytes() == (tmp_path / "spread").read_bytes()
    assert client.status == "running"


def test_a_worker_killed_part_way_changes_nothing(client, tmp_path):
    workers = {nanny.pid for nanny in client.cluster.workers.values()}
    with ThreadPoolExecutor(1) as beside:
        running = beside.submit(compose.run, chain(), 2, runs=60, seed=1, engine=stalling(tmp_path), scheduler=client)
        wait_until((tmp_path / "stalled").exists)
        victim = int((tmp_path / "stalled").read_text())
        assert victim in workers and not running.done()
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        running.result(90).to_csv(tmp_path / "spread.csv")
    compose.run(chain(), 2, runs=60, seed=1, engine=Noisy, jobs=1).to_csv(tmp_path / "alone.csv")
    assert (tmp_path / "alone.csv").read_bytes() == (tmp_path / "spread.csv").read_bytes()


@pytest.mark.parametrize(
    ("theirs", "message"), [(SimpleNamespace(package_digest=lambda: "0"), "has another version"), (None, "lacks")]
)
def test_a_worker_with_other_code_is_named_even_if_it_comes_late(client, theirs, message):
    def install(module):
        sys.modules["compose.base.sources"] = module

    def restore():
        del sys.modules["compose.base.sources"]

    refused = functools.partial(pytest.raises, UsageError, match=rf"tcp://127.0.0.1:\d+ {message}")
    try:
        with refused(), Workers(lambda task, poll: -task, False, scheduler=client) as workers:
            assert list(workers.map([1, 2])) == [-1, -2]
            client.run(install, theirs)
            list(workers.map([1, 2]))
        with refused():
            Workers(lambda task, poll: task, False, scheduler=client)
    finally:
        client.run(restore)


def test_a_large_model_is_sent_without_a_warning(client):
    large = bytes(range(256)) * 50_000
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        with Workers(lambda task, poll: large[task], False, scheduler=client) as workers:
            assert list(workers.map([3, len(large) - 1])) == [3, 255]


def test_a_client_that_closes_part_way_is_a_clear_error(client):
    with (
        distributed.Client(client.scheduler.address, set_as_default=False) as own,
        pytest.raises(ComposeError, match="scheduler was lost"),
        Workers(lambda task, poll: task, False, scheduler=own) as workers,
    ):
        own.close()
        list(workers.map([1]))


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    Path("chain.ka").write_text(CHAIN)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = cli("run", "chain.ka", "--engine", "reference", "--scheduler", address)
    assert (done.status, done.out) == (2, "")
    assert f"cannot reach a Dask scheduler at {address}" in done.err


@pytest.mark.parametrize(
    ("where", "message"),
    [({"scheduler": 8786}, "an address"), ({"scheduler": "127.0.0.1:port"}, "cannot reach"), ({"jobs": 2}, "not both")],
)
def test_wrong_uses_of_a_scheduler(client, where, message):
    with pytest.raises(UsageError, match=message):
        compose.run(chain(), 1, engine=Noisy, **{"scheduler": client, **where})
