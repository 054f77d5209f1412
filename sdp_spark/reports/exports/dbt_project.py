"""What a dbt project already has. It refuses to describe a model twice, and skips tests of none."""

import difflib
import re
from collections.abc import Iterable
from pathlib import Path

_GENERATED = {"target", "dbt_packages", "logs"}
_SECTION = re.compile(r"^(?:models|seeds|snapshots):.*?(?=^\w|\Z)", re.MULTILINE | re.DOTALL)


def placed(project: Path, path: str) -> str:
    """A path in `models/` or `macros/`, moved to the first folder that the project has for them."""
    folder, name = path.split("/")
    file = project / "dbt_project.yml"
    settings = file.read_text("utf-8-sig", "replace") if file.is_file() else ""
    first = rf"(?m)^{folder[:-1]}-paths:(?:\s|#.*\n)*[\[-]\s*['\"]?(?:\./)?(\w[\w/ -]*)"
    found = re.search(first, settings)
    return f"{found[1].rstrip('/ ')}/{name}" if found else path


def warnings(project: Path, models: Iterable[str], but: str, remedy: str) -> list[str]:
    """About the models whose tests would not run from the file at the path `but`."""
    taken = described(project, but)
    known = {file.stem for file in _files(project) if file.suffix in (".sql", ".py", ".csv")}
    found = []
    for name in models:
        if name in taken:
            found.append(
                f"{taken[name]} describes {name} already, so its tests are left out. Move them "
                "there from the output of --format dbt."
            )
        elif name not in known:
            alike = difflib.get_close_matches(name, sorted(known), n=1)
            hint = f" Did you mean {alike[0]}?" if alike else ""
            found.append(
                f"The project has no model {name}, so dbt will not run its tests. {remedy}{hint}"
            )
    return found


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
