"""What a dbt project already has. It refuses to describe a model twice, and skips tests of none."""

import re
from pathlib import Path

_GENERATED = {"target", "dbt_packages", "logs"}
_SECTION = re.compile(r"^(?:models|seeds|snapshots):.*?(?=^\w|\Z)", re.MULTILINE | re.DOTALL)


def resources(project: Path) -> set[str]:
    """The names that `ref` takes."""
    return {file.stem for file in _files(project) if file.suffix in (".sql", ".py", ".csv")}


def described(project: Path, but: str) -> dict[str, str]:
    """For each model, the file that describes it, apart from the one at the path `but`."""
    found = dict[str, str]()
    for file in _files(project):
        if (
            file.suffix in (".yml", ".yaml")
            and (path := file.relative_to(project).as_posix()) != but
        ):
            for section in _SECTION.findall(file.read_text("utf-8-sig", "replace")):
                entries = re.findall(r"^( *)- +name: *['\"]?([^'\"#\n]*)", section, re.MULTILINE)
                found |= {name.strip(): path for indent, name in entries if indent == entries[0][0]}
    return found


def _files(project: Path) -> list[Path]:
    folders = (f for f in project.iterdir() if f.name not in _GENERATED and f.name[0] != ".")
    return [file for folder in folders if folder.is_dir() for file in folder.rglob("*.*")]
