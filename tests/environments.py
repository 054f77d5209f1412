import venv
from importlib.metadata import distribution, requires

from packaging.requirements import Requirement


def bare_environment(folder, *names):
    """A Python with only these distributions and what they require.

    They are linked, so that no test needs a network.
    """
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/*/site-packages"))
    for installed in map(distribution, _with_requirements(names)):
        for top in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            (packages / top).symlink_to(installed.locate_file(top))
    return folder / "bin" / "python"


def _with_requirements(names):
    needed = [Requirement(text) for name in names for text in requires(name) or ()]
    more = [each.name for each in needed if not each.marker or each.marker.evaluate({"extra": ""})]
    return {*names, *(more and _with_requirements(more))}
