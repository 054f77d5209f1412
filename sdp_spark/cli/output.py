"""Where the result goes, and in which format."""

import io
import os
import shutil
import sys
from pathlib import Path

from sdp_spark.engines.spark.failures import spark_failures
from sdp_spark.engines.spark.filesystem import try_writing, write_file
from sdp_spark.engines.spark.session import get_session
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.profile import Profile
from sdp_spark.reports.spreadsheet import as_csv
from sdp_spark.reports.text import as_text
from sdp_spark.sources.files.listing import local_path

FORMATS = ("table", "json", "csv")


class Output:
    """Checked when it is made, so that a long run does not end on a mistyped path."""

    def __init__(
        self, target: str | None, format_name: str | None, source: str | None, needs_catalog: bool
    ) -> None:
        self._target = None if target == "-" else target
        ending = Path(target or "").suffix.lower()[1:]
        self._format = format_name or (ending if ending in FORMATS else "table")
        if self._target is None:
            return
        if (path := local_path(self._target)) is not None:
            _check_writable(Path(path), Path(local_path(source or "") or ""))
            return
        if self._target == source:
            raise InputError(f"{source} is the table itself. Give -o another name.")
        spark = get_session(needs_catalog)
        try:
            with spark_failures():
                try_writing(spark, self._target)
        except (OSError, SdpError) as error:
            raise InputError(f"{target} cannot be written ({_cause(error)}). Change -o.") from error

    @property
    def shows_warnings(self) -> bool:
        """Whether whoever ran the command sees the profile's warnings in the result itself."""
        return self._target is None and self._format == "table"

    def write(self, profile: Profile) -> None:
        text = self._render(profile)
        if self._target is None:
            _print(text)
            return
        try:
            if (path := local_path(self._target)) is not None:
                _replace(Path(path), text)
                return
            with spark_failures():
                write_file(get_session(), self._target, text)
        except (OSError, SdpError) as error:
            _print(text)
            raise InputError(
                f"{self._target} could not be written ({_cause(error)}). "
                "The result went to standard output instead."
            ) from error

    def _render(self, profile: Profile) -> str:
        if self._format == "json":
            return profile.to_json() + "\n"
        if self._format == "csv":
            return as_csv(profile)
        on_a_terminal = self._target is None and sys.stdout.isatty()
        return as_text(profile, shutil.get_terminal_size().columns if on_a_terminal else 100)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", error)).partition("\n")[0]


def _check_writable(file: Path, source: Path) -> None:
    if os.path.isdir(file):
        raise InputError(f"{file} is a folder. Give -o the name of a file.")
    if not os.path.isdir(file.parent):
        raise InputError(f"There is no local folder {file.parent}. Create it, or change -o.")
    if not os.access(file if os.path.exists(file) else file.parent, os.W_OK):
        raise InputError(f"{file}: permission denied. Give -o a path that you may write.")
    if os.path.exists(file) and os.path.exists(source) and file.samefile(source):
        raise InputError(f"{file} is the table itself. Give -o another name.")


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


def _replace(file: Path, text: str) -> None:
    """All or nothing: a failed write leaves the earlier file as it was."""
    if file.is_symlink() or (file.exists() and not file.is_file()):  # such as /dev/stdout
        file.write_text(text, encoding="utf-8")
        return
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
