"""Turns Spark's exceptions, which run to hundreds of lines, into this package's errors."""

import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sdp_spark.model.errors import EngineError, InputError, NoConnector, SdpError, SourceChanged

_OUR_ERROR = re.compile(r"\b(InputError|SourceChanged): (.+)")
_CONDITION = re.compile(r"\[([A-Z][A-Z_.]{5,})\] (.+?)(?: SQLSTATE.*)?$", re.MULTILINE)
_NO_CONNECTOR = re.compile(r"DATA_SOURCE_NOT_FOUND|Failed to find (the )?data source")
_NO_FILE_SYSTEM = re.compile(r'No FileSystem for scheme "?\w+"?|Class [\w.]+FileSystem not found')
_GONE = re.compile(r"FAILED_READ_FILE.FILE_NOT_EXIST|underlying files have been updated")
_CHECK_THE_FILE = "Check the file, and that it was copied whole."
_REMEDIES = {
    "PATH_NOT_FOUND": "Check the path.",
    "UNABLE_TO_INFER_SCHEMA": "Check the path and --input-format.",
    "CANNOT_READ_FILE_FOOTER": _CHECK_THE_FILE,
    "FAILED_READ_FILE": _CHECK_THE_FILE,
    "MALFORMED_": "Mend the row, or check the --option values.",
    "CANNOT_MERGE_": "Profile the files apart, or rewrite them with one schema.",
    "PARQUET_TYPE_": "For nanoseconds, use --conf spark.sql.legacy.parquet.nanosAsLong=true.",
    "CANNOT_PARSE_DATATYPE": "This pyspark lacks that type. Cast the column to a string.",
    "CAST_INVALID_INPUT": "Columns of text files are strings: compare as in double(price) > 9.5.",
}
_CAUSE = re.compile(r"^(?:Caused by: |: )?[\w.]*(?:Error|Exception): .+", re.MULTILINE)
_LONGEST_CAUSE = 400
_ADD_A_PACKAGE = "Add its connector with spark-submit --packages, or --conf spark.jars=PATH."


@contextmanager
def spark_failures() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _has_lost_the_jvm(error):
            raise EngineError(
                "Spark's JVM has ended, perhaps for lack of memory. "
                "Give it more with --conf spark.driver.memory=SIZE."
            ) from error
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        raise _translate(error) from error


@contextmanager
def keeping_secrets(scrub: Callable[[str], str]) -> Iterator[None]:
    """No error from inside keeps what `scrub` takes out, nor a cause that has it."""
    try:
        with spark_failures():
            yield
    except SdpError as error:
        told = "".join(traceback.format_exception(error)) + with_causes(error.__cause__)
        if scrub(told) != told:
            error.args = (scrub(str(error)),)
            error.__cause__ = error.__context__ = None
        raise


def with_causes(error: BaseException | None) -> str:
    """The message, and the JVM's chain of causes where pyspark keeps that apart."""
    traces = (getattr(error, name, None) for name in ("_stackTrace", "stackTrace", "_stacktrace"))
    return "\n".join([str(error), *(trace for trace in traces if isinstance(trace, str))])


def _has_lost_the_jvm(error: BaseException | None) -> bool:
    """Whether a socket of py4j's or pyspark's broke. pyspark may blame something else for that."""
    if error is None or isinstance(error, SdpError):
        return False
    frames = traceback.walk_tb(error.__traceback__)
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    if isinstance(error, ConnectionError | EOFError):
        return any(name.startswith(("py4j.", "pyspark.serializers")) for name in modules)
    return type(error).__name__ == "Py4JNetworkError" or _has_lost_the_jvm(
        error.__cause__ or error.__context__
    )


def _shortened(text: str) -> str:
    """Between words, since half of a secret would not be recognised."""
    return text if len(text) <= _LONGEST_CAUSE else text[:_LONGEST_CAUSE].rpartition(" ")[0]


def _translate(error: Exception) -> SdpError:
    text = str(error)
    if raised_on_an_executor := _OUR_ERROR.search(text):
        kind, message = raised_on_an_executor.groups()
        return InputError(message) if kind == "InputError" else SourceChanged(message)
    if _GONE.search(text):
        return SourceChanged()
    causes = _CAUSE.findall(text) or text.strip().splitlines()[:1] or ["no message"]
    cause = _shortened(causes[-1].removeprefix("Caused by: ").removeprefix(": "))
    if "OutOfMemoryError" in text:
        return EngineError(
            f"Spark ran out of memory ({cause}). Give it more, or lower --driver-rows."
        )
    if missing := _NO_FILE_SYSTEM.search(text):
        return InputError(f"Spark cannot reach the source: {missing[0]}. {_ADD_A_PACKAGE}")
    condition = _CONDITION.search(text)
    name, message = condition.groups() if condition else ("", cause)
    message = _shortened(message).rstrip(".; ")
    if _NO_CONNECTOR.search(text):
        return NoConnector(f"{message.partition('. ')[0]}. Check --input-format. {_ADD_A_PACKAGE}")
    remedy = next((remedy for start, remedy in _REMEDIES.items() if name.startswith(start)), None)
    if name.startswith("FAILED_READ_FILE") and cause not in message:
        message = f"{message} ({cause})"
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if remedy or not kinds.isdisjoint(("AnalysisException", "IllegalArgumentException")):
        remedy = remedy or "Check the source's name, its options and any SQL."
        return InputError(f"Spark cannot read the source: {message}. {remedy}")
    return EngineError(
        f"Spark failed: {cause}\nSpark's log has more; --conf spark.log.level=WARN shows it."
    )
