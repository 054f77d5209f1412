"""Find the exact top-k functional dependencies of a table, in process or on Spark."""

from sdp_spark.api.discovery import discover
from sdp_spark.model.errors import EngineError, InputError, SdpError
from sdp_spark.model.profile import FD, Profile
from sdp_spark.model.progress import Progress

__version__ = "0.1.0"

__all__ = ["FD", "EngineError", "InputError", "Profile", "Progress", "SdpError", "discover"]
