"""Turns Spark's exceptions, which run to hundreds of lines, into this package's errors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sdp_spark.model.errors import EngineError, InputError, SdpError, SourceChanged

_OUR_ERROR = re.compile(r"\b(InputError|SourceChanged): (.+)")
_UNREADABLE = re.compile(
    r"\[(?:PATH_NOT_FOUND|UNABLE_TO_INFER_SCHEMA|PARQUET_TYPE_ILLEGAL|CANNOT_READ_FILE_FOOTER"
    r"|FAILED_READ_FILE\.CANNOT_READ_FILE_FOOTER)\] (.+?)(?: SQLSTATE.*)?$",
    re.MULTILINE,
)
_CAUSE = re.compile(r"^(?:Caused by: |: )?[\w.]*(?:Error|Exception): .+", re.MULTILINE)
_LONGEST_CAUSE = 400


@contextmanager
def spark_failures() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        raise _translate(str(error)) from error


def _translate(text: str) -> SdpError:
    if raised_on_an_executor := _OUR_ERROR.search(text):
        kind, message = raised_on_an_executor.groups()
        return InputError(message) if kind == "InputError" else SourceChanged(message)
    if unreadable := _UNREADABLE.search(text):
        return InputError(f"Spark cannot read the source. {unreadable[1]}")
    causes = _CAUSE.findall(text) or text.strip().splitlines()[:1] or ["no message"]
    cause = causes[-1].removeprefix("Caused by: ").removeprefix(": ")[:_LONGEST_CAUSE]
    return EngineError(f"Spark failed: {cause}\nThe Spark driver's log has the details.")
