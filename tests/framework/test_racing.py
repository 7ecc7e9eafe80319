import collections
import itertools

import pytest

from fgraph import limits
from fgraph.clock import Deadline, within
from fgraph.racing import Race, Runner, spend


def worker(log, name, steps=None, price=0.01):
    def job():
        try:
            for _ in itertools.islice(itertools.count(), steps):
                spend(price)
                log.append(name)
            return name
        finally:
            log.append(f"{name} ended")

    return job


def test_work_goes_by_shares_and_losers_are_closed():
    log = []
    with Race() as race:
        race.add(worker(log, "a"), share=3)
        race.add(worker(log, "b", 100))
        race.add(worker(log, "waiting"), share=0)
        assert next(race.finishers()).result == "b"
    counts = collections.Counter(log)
    assert counts["a"] == pytest.approx(300, rel=0.15)
    assert log[-2:] == ["b ended", "a ended"] and "waiting ended" not in log


def test_an_inner_race_pauses_and_closes_with_its_runner():
    log = []

    def inner():
        with Race() as race:
            race.add(worker(log, "a"))
            race.add(worker(log, "b"))
            next(race.finishers())

    outer = Runner(inner)
    assert not outer.advance(1.0) and outer.spent == pytest.approx(1.0, abs=0.011)
    assert not outer.advance(1.0) and outer.spent == pytest.approx(2.0, abs=0.021)
    outer.close()
    assert sorted(log[-2:]) == ["a ended", "b ended"]


def test_a_job_may_pause_its_runner_from_inside_another():
    seen = []

    def deep():
        for step in range(3):
            seen.append(step)
            outer.pause()

    outer = Runner(lambda: Runner(deep).advance())
    assert [(outer.advance(), len(seen)) for _ in range(4)] == [
        (False, 1),
        (False, 2),
        (False, 3),
        (True, 3),
    ]


def test_ctrl_c_passes_up_and_closes_the_others():
    def interrupted():
        spend(0.5)
        raise KeyboardInterrupt

    log = []
    with pytest.raises(KeyboardInterrupt), Race() as race:
        race.add(worker(log, "a"))
        race.add(interrupted)
        list(race.turns())
    assert log[-1] == "a ended"


def test_the_time_limit_reaches_a_paused_runner():
    with within(deadline := Deadline(100)):
        runner = Runner(worker([], "a"))
        runner.advance(0.1)
    deadline.reset(0)
    with pytest.raises(TimeoutError):
        runner.advance(0.1)


def test_the_least_promising_runner_goes_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(limits, "is_memory_short", lambda: True)
    log = []
    with Race() as race:
        race.add(worker(log, "a", 50), share=2)
        race.add(worker(log, "b", 50))
        assert [runner.result for runner in race.finishers()] == ["a"]
    assert log.index("b ended") < log.index("a ended")


def test_a_large_sum_counts_only_as_far_as_its_share_has_paid_it():
    def nested():
        with Race() as race:
            race.add(lambda: spend(1000), share=1)
            quick = race.add(lambda: spend(0.3), share=3)
            assert next(race.finishers()) is quick
            return race.spent

    outer = Runner(nested)
    assert outer.advance(1)
    assert outer.spent == pytest.approx(outer.result) == pytest.approx(0.4, rel=0.1)
