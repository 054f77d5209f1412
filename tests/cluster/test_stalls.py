import threading

import pyarrow as pa
import pytest

from sdp_spark.cluster import stalls


@pytest.mark.parametrize("fails", [False, True])
def test_a_write_that_waits_for_a_read_gets_one(monkeypatch, fails):
    monkeypatch.setattr(stalls, "_SECONDS", 0.01)
    batches, was_read = [pa.record_batch([[at]], ["a"]) for at in range(4)], threading.Event()

    def coming():
        yield from batches[:2]
        was_read.set()
        if fails:
            raise OSError("reset")
        yield from batches[2:]

    results = stalls.unstalled(iter, coming())
    assert next(results) == batches[0]
    assert was_read.wait(10)
    if fails:
        with pytest.raises(OSError, match="reset"):
            list(results)
    else:
        assert list(results) == batches[1:]
