"""Find the exact top-k functional dependencies of a table, in process or on Spark."""

import sys

if sys.version_info < (3, 11):  # noqa: UP036 (no installer has checked a zip in --py-files)
    raise ImportError(
        f"sdp-spark needs Python 3.11 or later, and this is 3.{sys.version_info[1]}. "
        "With spark-submit, name another, as in --conf spark.pyspark.python=/usr/bin/python3.11."
    )

from sdp_spark.api.auditing import audit
from sdp_spark.api.checking import check, violating_rows
from sdp_spark.api.discovery import discover
from sdp_spark.api.mapping import schema
from sdp_spark.api.results import Audit, CheckReport, Profile, Schema
from sdp_spark.model.errors import EngineError, InputError, SdpError
from sdp_spark.model.profile import FD
from sdp_spark.model.progress import Progress

__version__ = "0.1.0"

__all__ = [
    "FD",
    "Audit",
    "CheckReport",
    "EngineError",
    "InputError",
    "Profile",
    "Progress",
    "Schema",
    "SdpError",
    "audit",
    "check",
    "discover",
    "schema",
    "violating_rows",
]
