"""The Databricks notebooks, cell by cell, with stand-ins for what the platform provides."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from sdp_spark.reports import progress

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


class Widgets(dict):
    def text(self, name, default, label=None):
        self.setdefault(name, default)

    def dropdown(self, name, default, choices, label=None):
        assert self.setdefault(name, default) in choices


@pytest.fixture
def run_notebook(spark, monkeypatch):
    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_NOTEBOOK_FRAMES", 0.05)

    def run(name, **widgets):
        """What it displayed, and what it gave to its caller."""
        shown, exits = [], []
        dbutils = SimpleNamespace(
            widgets=Widgets(widgets), notebook=SimpleNamespace(exit=exits.append)
        )
        names = {
            "spark": spark,
            "dbutils": dbutils,
            "display": lambda df: shown.append(df.collect()),
        }
        source = (NOTEBOOKS / name).read_text()
        assert source.startswith("# Databricks notebook source\n")
        for cell in source.split("# COMMAND ----------"):
            exec(compile(cell, name, "exec"), names)
        return shown, exits

    return run


def test_the_tour(run_notebook, capsys):
    shown, _ = run_notebook("tour.py")
    assert (shown[1][0]["lhs"], shown[1][0]["rhs"]) == (["city"], "country")
    out = capsys.readouterr().out
    assert " s  statistics" in out
    assert "\x1b" not in out


def test_profiling_a_table(spark, run_notebook):
    spark.range(12).selectExpr("id", "id % 6 a", "id % 3 b").createOrReplaceTempView("numbers")
    shown, exits = run_notebook("profile_table.py", table="numbers", k="1", exclude="id")
    spark.catalog.dropTempView("numbers")
    assert [(row["lhs"], row["rhs"]) for row in shown[0]] == [(["a"], "b")]
    assert '"complete": true' in exits[0]
