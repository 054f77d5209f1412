import pickle
import subprocess
import sys

import pytest
from pyspark import cloudpickle

from sdp_spark.cluster import keyed


@pytest.fixture
def tasks_need_only_libraries(monkeypatch):
    """Asserts that a test's tasks name neither this package, nor the insides of this numpy."""
    pickles, map_batches = [], keyed.map_batches

    def noting(rows, task, schema):
        pickles.append(cloudpickle.dumps(task))
        return map_batches(rows, task, schema)

    monkeypatch.setattr(keyed, "map_batches", noting)
    yield
    code = "import pickle as p, sys; [*map(p.loads, p.load(sys.stdin.buffer))]; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(pickles), capture_output=True, check=True
    )
    assert len(pickles) > 10
    assert b"sdp_spark" not in done.stdout.split()
    assert not any(b"numpy._" in each or b"numpy.core" in each for each in pickles)
