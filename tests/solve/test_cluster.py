"""A real scheduler and real workers, each a process on loopback."""

import json
import os
import signal
import socket
import sys
from contextlib import closing
from pathlib import Path

import pytest

import beliefbounds as bb
from beliefbounds.atb import sweep
from beliefbounds.exact import method as exact
from beliefbounds.problem.workers import finish
from beliefbounds.solve.cluster import Cluster
from beliefbounds.solve.methods import METHODS
from tests.cases import random_case
from tests.harness import check_method, seeds
from tests.solve.support import Clique, Loopback, eager_command, slices_left, wait_for
from tests.users import PUMP, command

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

SHORT, ENDLESS = Clique(30), Clique(36)
EXACTLY = {"targets": ["0", "5"], "method": "exact", "tolerance": 0, "time_limit": float("inf")}
FLAGS = ("-t", "0", "-t", "5", "--method", "exact", "--tolerance", "0", "--time", "inf", "--json")
ROWS = [{"Alarm": state, "id": row} for row, state in enumerate(["on", "off", "", "loud"] * 25)]


@pytest.fixture(scope="module")
def loopback(tmp_path_factory):
    with closing(Loopback(tmp_path_factory.mktemp("dask"))) as started:
        started.add_worker()
        started.add_worker("1GiB")
        yield started


@pytest.fixture(scope="module")
def client(loopback):
    with distributed.Client(loopback.address, timeout=120, set_as_default=False) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture
def cluster(client):
    with closing(Cluster(client, 1)) as crew:
        finish(crew.assemble())
        yield crew


def units_by_worker(stream):
    units = [task["worker"] for task in stream.data if "run_unit" in task["key"]]
    return [units.count(worker) for worker in set(units)]


def is_idle(client):
    """A cancelled task is active until its thread has returned."""
    return not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())


def result_in(text, folder):
    (folder / "printed.json").write_text(text)
    return bb.load_result(folder / "printed.json")


def test_a_finished_run_agrees_with_the_truth_and_both_workers_share_it(client):
    with distributed.get_task_stream(client) as stream:
        results = list(bb.refine(SHORT.network, client=client, **EXACTLY))
    for result in results:
        SHORT.assert_inside(result)
    SHORT.assert_solved(results[-1])
    assert len(units_by_worker(stream)) == 2
    assert client.status == "running"


@pytest.mark.parametrize("name", METHODS)
def test_every_method_is_sound_on_the_workers(name, cluster, monkeypatch):
    monkeypatch.setattr(exact, "_WORTH_SENDING", 0.0)
    monkeypatch.setattr(sweep, "_MOMENT", 0.0)
    for seed in seeds(2):
        case = random_case(seed + 3, "plain")
        check_method(METHODS[name].load(), case, steps=25, largest_table=4, workers=cluster)


def test_what_is_shared_is_opened_once_by_each_worker(cluster, tmp_path):
    def opened():
        with (tmp_path / "openings").open("a") as file:
            print(os.getpid(), file=file)

    class Shared:
        def __reduce__(self):
            return opened, ()

    def work(_shared, _unit):
        yield
        return os.getpid()

    shared = Shared()
    rounds = [done for _ in range(2) for done in cluster.map(work, shared, range(6)) if done]
    assert sorted(unit for unit, _ in rounds) == sorted([*range(6)] * 2)
    openings = (tmp_path / "openings").read_text().split()
    assert sorted(map(int, openings)) == sorted({process for _, process in rounds})


def test_a_plan_fits_the_smallest_worker(cluster):
    assert 2**28 < cluster.within_memory(2**40) < 2**29
    assert cluster.within_memory(2**20) == 2**20


def test_the_time_limit_cancels_what_is_running(client):
    def work(_shared, _unit):
        while True:
            yield

    with closing(Cluster(client, 1)) as crew:
        finish(crew.assemble())
        with closing(crew.map(work, None, range(5))) as outcomes:
            wait_for(lambda: next(outcomes) is None and not is_idle(client))
    wait_for(lambda: is_idle(client))
    result = bb.infer(ENDLESS.network, targets=["0"], client=client, time_limit=1)
    ENDLESS.assert_inside(result)
    assert result.status == "time"
    wait_for(lambda: is_idle(client) and not any(client.processing().values()))


def test_a_batch_and_a_decision_give_what_they_give_locally(loopback, client, tmp_path):
    cases = tmp_path / "cases.csv"
    cases.write_text("".join(f"{row['Alarm']},{row['id']}\n" for row in [{"Alarm": "Alarm", "id": "id"}, *ROWS]))
    here = command("batch", PUMP, cases, "-t", "Fault")
    with distributed.get_task_stream(client) as stream:
        there = command("batch", PUMP, cases, "-t", "Fault", "--scheduler", loopback.address)
    assert units_by_worker(stream)
    assert (there.status, there.err) == (0, here.err)
    for ours, theirs in zip(here.out.splitlines(), there.out.splitlines(), strict=True):
        assert [cell[:12] for cell in ours.split(",")] == [cell[:12] for cell in theirs.split(",")]
    question = "decide", PUMP, "Fault=yes", "-e", "Alarm=on", "--above", "0.1", "--json"
    assert json.loads(command(*question, "--scheduler", loopback.address).out)["decision"] == "yes"


def test_a_worker_on_another_version_is_named(loopback, client):
    def pretend(version):
        sys.modules["beliefbounds"].__version__ = version

    odd = min(client.nthreads())
    client.run(pretend, "0.0.0", workers=[odd])
    try:
        status, out, err = command("marginals", PUMP, "--scheduler", loopback.address)
    finally:
        client.run(pretend, bb.__version__, workers=[odd])
    assert (status, out) == (2, "")
    assert f"the worker at {odd} has beliefbounds 0.0.0" in err


def test_a_killed_client_goes_on_from_its_checkpoint(loopback, client, tmp_path):
    path = tmp_path / "run.ckpt"
    line = "marginals", SHORT.saved_in(tmp_path), *FLAGS, "--checkpoint", path
    with eager_command(*line, "--scheduler", loopback.address) as process:
        try:
            wait_for(lambda: 0 < slices_left(path, SHORT.network) < 1)
        finally:
            process.kill()
    wait_for(lambda: is_idle(client))
    status, out, err = command(*line, "--scheduler", loopback.address, "--verbose")
    assert status == 0
    assert "going on with" in err
    SHORT.assert_solved(result_in(out, tmp_path))


def test_workers_die_and_join_in_the_middle_of_a_run(loopback, client):
    victims = client.run(os.getpid)
    for result in bb.refine(SHORT.network, client=client, **EXACTLY):
        SHORT.assert_inside(result)
        if victims and result.log10_probability.lower > -float("inf"):
            assert result.status == "running"
            for process in victims.values():
                os.kill(process, signal.SIGKILL)
            victims = None
            loopback.add_worker()
    SHORT.assert_solved(result)


def test_a_lost_scheduler_leaves_the_bounds_reached(loopback, client, tmp_path):
    """This ends the cluster that the tests above share."""
    path = tmp_path / "run.ckpt"
    line = "marginals", ENDLESS.saved_in(tmp_path), *FLAGS, "--checkpoint", path
    rows = bb.batch(PUMP, iter(ROWS), ["Fault"], client=client)
    answered = [next(rows)]
    with eager_command(*line, "--scheduler", loopback.address) as process:
        try:
            wait_for(lambda: 0 < slices_left(path, ENDLESS.network) < 1)
            loopback.scheduler.kill()
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    result = result_in(out, tmp_path)
    ENDLESS.assert_inside(result)
    assert (process.returncode, result.status) == (0, "interrupted")
    assert result.log10_probability.lower > -float("inf")
    assert f"the scheduler at {loopback.address} was lost" in err
    assert err.count("\n") == 1, err
    with pytest.warns(bb.BeliefBoundsWarning):
        answered += rows
    assert [row["id"] for row in answered] == [row["id"] for row in ROWS]
    assert answered[0]["status"] == "exact"
    assert answered[-1]["status"].endswith("was lost")


def test_a_local_cluster_listens_on_loopback_and_stops_at_ctrl_c(tmp_path):
    path = tmp_path / "run.ckpt"
    line = "marginals", ENDLESS.saved_in(tmp_path), *FLAGS, "--checkpoint", path
    with eager_command(*line, "--scheduler", "local", "--threads", "1") as process:
        try:
            wait_for(lambda: 0 < slices_left(path, ENDLESS.network) < 1)
            family = [own := psutil.Process(process.pid), *own.children(recursive=True)]
            sockets = [each for member in family for each in member.net_connections()]
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert (process.returncode, err) == (130, "")
    ENDLESS.assert_inside(result_in(out, tmp_path))
    assert not psutil.wait_procs(family[1:], timeout=60)[1]


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*deaf.getsockname())
        status, out, err = command("probability", PUMP, "--scheduler", address, "--time", "1")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert f"cannot reach a Dask scheduler at {address}" in err


@pytest.mark.parametrize("scheduler", ["", "locl", 8786, Path("scheduler.json")])
def test_what_is_no_address_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr("beliefbounds.solve.cluster_link._connect", None)
    with pytest.raises(bb.OptionError, match="must be an address such as"):
        bb.infer(PUMP, client=scheduler)


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command("probability", PUMP, "--scheduler", "local")
    assert status == 2
    assert "pip install 'beliefbounds[dask]'" in err
