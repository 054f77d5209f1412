import pytest

from sdp_spark.model.clock import Clock, OutOfTime


def over_seeds(count):
    """The first tenth in `make test`, and the rest among the slow tests."""
    first, rest = (
        range(count // 10),
        pytest.param(range(count // 10, count), marks=pytest.mark.slow),
    )
    return pytest.mark.parametrize("seeds", [first, rest], ids=["first", "rest"])


class Countdown(Clock):
    def __init__(self, ticks):
        super().__init__()
        self.ticks = ticks

    def tick(self):
        self.ticks -= 1
        if self.ticks < 0:
            raise OutOfTime
