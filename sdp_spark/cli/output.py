"""Where the result goes, and in which format."""

import io
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.filesystem import try_writing, write_file
from sdp_spark.cluster.session import get_session
from sdp_spark.model.errors import EngineError, InputError, SdpError
from sdp_spark.model.names import printable
from sdp_spark.reports.formats import Style
from sdp_spark.sources.files.listing import local_path

_ENDINGS = {"md": "markdown", "htm": "html", "xml": "junit", "yml": "dbt", "yaml": "dbt"}
_STANDARD_OUTPUT = "-"
_WIDEST_TEXT = 120
_MOST_LINKS = 40


def tell(message: str) -> None:
    print("sdp-spark:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)


class Output:
    """Checked when it is made, so that a long run does not end on a mistyped path."""

    def __init__(
        self, arguments: Namespace, formats: Sequence[str], inputs: Sequence[str | None]
    ) -> None:
        targets = arguments.output or [_STANDARD_OUTPUT]
        self.formats = {
            target: _format_of(target, arguments.format, formats, len(targets) > 1)
            for target in targets
        }
        self._projects: dict[str, Path] = {}
        for target in (target for target in targets if target != _STANDARD_OUTPUT):
            if (path := local_path(target)) is None:
                check_uri(target, inputs, "-o")
            elif self.formats[target] == "dbt" and os.path.isdir(path):
                self._projects[target] = Path(path)
            else:
                check_writable(Path(path), inputs, "-o")

    def write(
        self,
        render: Callable[[str, Style], str],
        style: Style | None = None,
        dbt_files: Callable[[Path], Mapping[str, str]] | None = None,
    ) -> None:
        """A target that fails does not cost the others."""
        failures = []
        for target, name in self.formats.items():
            on_a_terminal = target == _STANDARD_OUTPUT and sys.stdout.isatty()
            width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT) if on_a_terminal else 80
            try:
                if dbt_files and (project := self._projects.get(target)):
                    _store_in_project(project, dbt_files(project))
                else:
                    _store(target, render(name, replace(style or Style(), width=max(width, 40))))
            except (SdpError, BrokenPipeError) as error:
                failures.append(error)
        for failure in failures[:-1]:
            tell(f"error: {failure}")
        if failures:
            raise failures[-1]

    def warn(self, warnings: Sequence[str]) -> None:
        """Unless whoever ran the command sees them in the result itself."""
        for warning in () if self.formats.get(_STANDARD_OUTPUT) == "table" else warnings:
            tell(f"warning: {warning}")


def _format_of(target: str, asked: str | None, formats: Sequence[str], has_others: bool) -> str:
    """Among several targets, --format is for those whose ending leaves a choice."""
    ending = Path(target).suffix.lower()[1:]
    if (name := _ENDINGS.get(ending, ending)) not in formats:
        return asked or "table"
    return name if has_others and name not in ("dbt", "sql") else asked or name


def _store_in_project(project: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        with suppress(OSError):  # `_store` will tell
            (project / name).parent.mkdir(exist_ok=True)
        _store(str(project / name), text)
        tell(f"wrote {project / name}")


def _store(target: str, text: str) -> None:
    if target == _STANDARD_OUTPUT:
        _print(text)
        return
    try:
        if (path := local_path(target)) is not None:
            with replacing(Path(path)) as draft:
                draft.write_text(text, encoding="utf-8")
            return
        with spark_failures():
            write_file(get_session(), target, text)
    except (OSError, SdpError) as error:
        _print(text)
        raise (EngineError if isinstance(error, EngineError) else InputError)(
            f"{target} could not be written ({cause(error)}). "
            "The result went to standard output instead."
        ) from error


def check_uri(uri: str, inputs: Sequence[str | None], flag: str, as_parts: bool = False) -> None:
    if uri in inputs:
        raise InputError(f"{uri} is the input itself. Give {flag} another name.")
    spark = get_session()
    try:
        with spark_failures():
            try_writing(spark, uri, as_parts)
    except (OSError, SdpError) as error:
        raise InputError(f"{uri} cannot be written ({cause(error)}). Change {flag}.") from error


def cause(error: Exception) -> str:
    return str(getattr(error, "strerror", error)).partition("\n")[0]


def check_writable(file: Path, inputs: Sequence[str | None], flag: str) -> None:
    if os.path.isdir(file):
        raise InputError(f"{file} is a folder. Give {flag} the name of a file.")
    folder = (_replaceable(file) or file).parent
    if not os.path.isdir(folder):
        raise InputError(f"There is no local folder {folder}. Create it, or change {flag}.")
    if not os.access(file if os.path.exists(file) else folder, os.W_OK):
        raise InputError(f"{file}: permission denied. Give {flag} a path that you may write.")
    paths = [local_path(each) or "" for each in inputs if each]
    if os.path.exists(file) and any(os.path.exists(each) and file.samefile(each) for each in paths):
        raise InputError(f"{file} is the input itself. Give {flag} another name.")


def _print(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # Without this, Python tries again on its way out, and prints a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"The result could not be written: {error.strerror}. Try -o.") from error


def _replaceable(file: Path) -> Path | None:
    """The file behind any links. None for a device, a pipe, or a descriptor such as /dev/stdout."""
    for _ in range(_MOST_LINKS):
        if os.path.realpath(file.parent).startswith(("/dev/fd", "/proc/")):
            break
        if not os.path.islink(file):
            return file if os.path.isfile(file) or not os.path.exists(file) else None
        file = file.parent / file.readlink()
    return None


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Where to write it. All or nothing: a failed write leaves the earlier file as it was."""
    if (file := _replaceable(target)) is None:
        yield target
        return
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    try:
        yield draft
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
