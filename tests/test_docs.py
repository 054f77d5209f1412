"""The examples in the docs print what the docs say. `...` stands for lines that are left out."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOR_MAINTAINERS = [ROOT / "benchmarks" / "README.md", ROOT / "tests" / "README.md"]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if examples(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_the_python_example_runs():
    (example,) = examples(ROOT / "README.md", "python")
    exec(example, names := {})
    assert names["profile"].complete


@pytest.mark.heavy
@pages_with("console")
def test_commands(page, checkout):
    for step in re.split(r"^\$ ", "".join(examples(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
        assert done.returncode in (0, 1), done.stderr
        pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
        assert re.fullmatch(pattern, done.stdout), f"$ {command}\n{done.stdout}"


@pages_with("pycon")
def test_python_sessions(page, checkout):
    text = "\n".join(examples(page, "pycon"))
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "", "", 0))
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES + FOR_MAINTAINERS, ids=lambda page: page.name)
def test_links_and_modules_are_there(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        headings = re.findall(r"(?m)^#+ (.+)", linked.read_text()) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        assert not anchor or anchor in anchors
    for module in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        is_beside = any((folder / module).exists() for folder in (ROOT, page.parent))
        assert is_beside or any(ROOT.glob(f"sdp_spark/**/{module}")), module
