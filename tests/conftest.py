import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.tables import find_table
from sdp_spark.api import loading

pytest_plugins = [
    f"tests.fixtures.{name}" for name in ("spark", "serverless", "postgres", "mariadb", "notebooks")
]

REFERENCE_TABLES = Path(__file__).parents[2] / "shared"

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without one
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")
    parser.addoption("--connect", action="store_true", help="run Spark's tests over Spark Connect")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """`-m spark` selects what uses the shared session. `connect` tests need `--connect`.

    One process runs all those, so that they still share it when another runs the rest.
    """
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else {}
        if "spark" in (*item.fixturenames, given.get("engine")) or given.get("kind") == "dataframe":
            item.add_marker("spark")
            item.add_marker(pytest.mark.xdist_group("spark"))
    if not config.getoption("--connect"):
        items[:] = [item for item in items if not item.get_closest_marker("connect")]


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nFailing, because tests were skipped under --no-skips.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(params=["local", "spark"])
def engine(request):
    """Runs a test on each engine."""
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture(autouse=True)
def _small_tables_stay_on_spark(request, monkeypatch):
    """Nearly every table here is small, and Spark's own path is what most tests are about."""
    if not request.node.get_closest_marker("fetches"):
        monkeypatch.setattr(loading, "SMALL_CELLS", 0)


@pytest.fixture(scope="session")
def reference_table(tmp_path_factory):
    """Finds a real table, with its known answer, by name."""
    if not (REFERENCE_TABLES / "expected").is_dir():
        pytest.skip("the reference tables and their answers are not beside this checkout")
    generated = tmp_path_factory.mktemp("tpch")
    return lambda name: find_table(name, REFERENCE_TABLES, generated)


@pytest.fixture
def figure_1(tmp_path):
    """Five flights, in which each of the last three columns determines the other two."""
    path = tmp_path / "flights.csv"
    path.write_text(
        "ID,FlightNo,Origin,Dest\n1,A7,OSL,FCO\n2,A7,OSL,FCO\n3,A7,OSL,FCO\n"
        "4,B2,LIS,AMS\n5,B2,LIS,AMS\n"
    )
    return path
