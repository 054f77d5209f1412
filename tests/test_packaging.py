"""The package as a user installs it: outside the checkout, and without pyspark."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.environments import bare_environment

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.fixture
def project(tmp_path):
    copy = tmp_path / "project"
    shutil.copytree(ROOT / "sdp_spark", copy / "sdp_spark")
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def as_git_url(project):
    if not shutil.which("git"):
        pytest.skip("installing from a git URL needs git")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), (*author, "commit", "--no-gpg-sign", "-m", "test")):
        run("git", *step, cwd=project).check_returncode()
    return f"git+{project.as_uri()}"


def wheel_of(requirement, folder):
    pip = (sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index")
    done = run(*pip, requirement, cwd=folder)
    assert done.returncode == 0, done.stderr
    return next(folder.glob("*.whl"))


def environment_with(wheel, folder):
    bare_environment(folder, "numpy", "pyarrow")
    pip = (sys.executable, "-m", "pip", "--python", folder / "bin" / "python")
    done = run(*pip, "install", "--no-index", wheel, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "bin" / "sdp-spark"


@pytest.mark.parametrize(
    "origin", [str, pytest.param(as_git_url, marks=pytest.mark.slow)], ids=["source", "git"]
)
def test_the_installed_command_runs_without_pyspark(project, tmp_path, figure_1, origin):
    command = environment_with(wheel_of(origin(project), tmp_path), tmp_path / "environment")
    shutil.rmtree(project)
    assert "FlightNo -> Origin" in run(command, "discover", figure_1, cwd=tmp_path).stdout
    on_spark = run(command, "discover", figure_1, "--engine", "spark", cwd=tmp_path)
    assert on_spark.returncode == 4
    assert "sdp-spark[spark]" in on_spark.stderr
