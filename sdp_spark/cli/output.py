"""Where the result goes, and in which format."""

import io
import os
import shutil
import sys
from pathlib import Path

from sdp_spark.model.errors import InputError
from sdp_spark.model.profile import Profile
from sdp_spark.reports.spreadsheet import as_csv
from sdp_spark.reports.text import as_text

FORMATS = ("table", "json", "csv")


class Output:
    """Checked when it is made, so that a long run does not end on a mistyped path."""

    def __init__(self, file: str | None, format_name: str | None, source: str) -> None:
        self._file = None if file in (None, "-") else Path(os.path.expanduser(str(file)))
        ending = "" if self._file is None else self._file.suffix.lower()[1:]
        self._format = format_name or (ending if ending in FORMATS else "table")
        if self._file is not None:
            _check_writable(self._file, Path(os.path.expanduser(source)))

    @property
    def shows_warnings(self) -> bool:
        """Whether whoever ran the command sees the profile's warnings in the result itself."""
        return self._file is None and self._format == "table"

    def write(self, profile: Profile) -> None:
        text = self._render(profile)
        if self._file is None:
            _print(text)
            return
        try:
            _replace(self._file, text)
        except OSError as error:
            _print(text)
            raise InputError(
                f"{self._file} could not be written: {error.strerror}. "
                "The result went to standard output instead."
            ) from error

    def _render(self, profile: Profile) -> str:
        if self._format == "json":
            return profile.to_json() + "\n"
        if self._format == "csv":
            return as_csv(profile)
        on_a_terminal = self._file is None and sys.stdout.isatty()
        return as_text(profile, shutil.get_terminal_size().columns if on_a_terminal else 100)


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
