from types import SimpleNamespace

from muster.base import time_limit
from muster.base.time_limit import TimeLimit
from muster.engines.siting.compilation import paused_during


def test_time_spent_compiling_is_given_back_and_time_spent_before_is_not(monkeypatch):
    clock = SimpleNamespace(now=3.0)
    monkeypatch.setattr(time_limit, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def compile_slowly():
        clock.now += 60

    assert paused_during(TimeLimit(10, started=0.0), compile_slowly).seconds_left == 7
