"""A stop at any moment leaves a true status, a true bound and a plan that meets its targets."""

import itertools
import json
import os
import signal
import subprocess
import sys

import pytest

import mipool
from mipool.running.clock import Clock
from tests.support.brute_force import Oracle
from tests.support.networks import random_network

METHODS = ("auto", "exact", "greedy", "cso", "cso-paper")


def stop_at_look(monkeypatch, moment):
    """Ctrl-C falls on this look at the clock, so that it is repeatable. Returns the count of looks."""
    looks, remaining = itertools.count(), Clock.remaining

    def counted(clock):
        if next(looks) == moment:
            clock.interrupt()
        return remaining(clock)

    monkeypatch.setattr(Clock, "remaining", counted)
    return looks


def assert_true(result, oracle, least):
    assert result.lower_bound <= least * (1 + 1e-9)
    assert result.status in (("unknown",) if result.plan is None else ("feasible", "optimal"))
    if result.plan is not None:
        priced = oracle.evaluate(result.plan.to_dict())
        assert priced.feasible
        assert result.cost == pytest.approx(priced.cost, rel=1e-8)
    if result.status == "optimal":
        assert result.cost == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "bound"])
@pytest.mark.parametrize(("seed", "with_part"), [(3, False), (2, True)])
def test_a_stop_at_any_look_at_the_clock_is_true(method, seed, with_part):
    records = random_network(seed, with_part=with_part)
    instance, oracle = mipool.Instance.from_dict(records), Oracle(records)
    least = oracle.optimum().cost

    def run(moment):
        with pytest.MonkeyPatch.context() as monkeypatch:
            looks = stop_at_look(monkeypatch, moment)
            if method == "bound":
                assert mipool.bound(instance, jobs=1).lower_bound <= least * (1 + 1e-9)
            else:
                assert_true(mipool.solve(instance, method, jobs=1), oracle, least)
        return next(looks)

    total = run(-1)
    for share in (0, 0.01, 0.1, 0.3, 0.6, 0.8, 0.9, 0.97):
        run(int(share * total))


@pytest.mark.parametrize("method", METHODS)
def test_no_time_gives_a_bound_and_no_advice_to_resume_from_a_plan(method):
    result = mipool.solve(mipool.read("case-study-light"), method, time_limit=0)
    assert (result.status, result.plan, result.stopped_by) == ("unknown", None, "time_limit")
    assert 0 < result.lower_bound < 419.4983
    assert not any("--start" in note for note in result.notes)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_in_the_search_leaves_whole_files_and_no_process(tmp_path):
    """The signal is sent once there is a plan. 1217 is the cost of a known plan for the case study."""
    script = """
from mipool.running.run import Ledger
offer = Ledger.offer
def announced(ledger, checked):
    kept = offer(ledger, checked)
    print("plan" if kept else "none", flush=True)
    return kept
Ledger.offer = announced
from mipool.cli import main
main()
"""
    arguments = [sys.executable, "-c", script, "solve", "case-study", "--method", "exact", "-o", "plan.json"]
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(arguments, **options) as process:
        assert "plan\n" in process.stdout
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=300)
    assert process.returncode == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    (written,) = tmp_path.iterdir()
    answer = json.loads(written.read_text())
    assert (answer["status"], answer["stopped_by"]) == ("feasible", "interrupt")
    assert answer["lower_bound"] < min(1217, answer["cost"])
    assert mipool.evaluate(mipool.read("case-study"), answer).feasible
