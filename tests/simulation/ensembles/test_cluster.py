"""A real Dask cluster of two processes, on loopback."""

import os
import signal
import socket
from pathlib import Path

import numpy as np
import pytest

import symepi
from symepi.simulation.ensembles import ensemble, workers

distributed = pytest.importorskip("distributed")

SIRS = {"model": "sirs", "values": {"a": 1, "b": 3, "c": 1}, "until": 5, "points": 6, "seed": 3}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("empty")


@pytest.fixture(scope="module")
def client(cache):
    home = str(Path(symepi.__file__).parent.parent)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        env={"SYMEPI_CACHE": str(cache), "PYTHONPATH": home},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as connected:
        yield connected


def test_workers_with_an_empty_cache_give_the_same_bits(client, cache):
    here, there = (symepi.simulate(**SIRS, runs=100, client=c) for c in (None, client))
    assert (here.paths == there.paths).all() and here.notes == there.notes
    assert list(cache.glob("*.py"))


def test_the_command_line_takes_an_address(client, cli):
    arguments = ("simulate", "sis", "--set", "b=3,c=1", "--until", 2, "--runs", 50, "--seed", 1)
    there = cli(*arguments, "--scheduler", client.scheduler.address)
    assert there.status == 0 and there.out == cli(*arguments).out


def test_an_error_on_a_worker_arrives_whole(client):
    with pytest.raises(symepi.InputError, match="stays positive when X is empty"):
        symepi.simulate("X -> @ 1", initial={"X": 2}, until=50, runs=20, client=client)


def test_sweeps_give_the_same_bits(client):
    options = {**SIRS, "over": {"b": "2:4:5"}, "quantities": "endemic.I", "runs": 20}
    here, there = (symepi.sweep(**options, client=c) for c in (None, client))
    np.testing.assert_equal(here.columns, there.columns)


def test_a_worker_that_is_killed_midway_changes_nothing(client, monkeypatch):
    monkeypatch.setattr(ensemble, "_REMOTE_SECONDS", 0.05)
    victims = [next(iter(client.run(os.getpid).values()))]

    def kill_one(task, done, total):
        if done > total // 4 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    options = {**SIRS, "runs": 4000, "summary": True}
    there = symepi.simulate(**options, client=client, progress=kill_one)
    here = symepi.simulate(**options)
    assert not victims
    assert (here.mean == there.mean).all() and (here.sd == there.sd).all()


def test_an_address_without_a_scheduler_is_refused(cli, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECTING", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = cli("simulate", "sis", "--set", "b=3,c=1", "--until", 1, "--scheduler", address)
    assert run.status == 2 and "there is no Dask scheduler" in run.err
