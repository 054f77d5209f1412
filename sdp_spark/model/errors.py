"""Every error that this package raises on purpose."""


class SdpError(Exception):
    """The root of all errors raised on purpose. The message names the cause and the remedy."""


class InputError(SdpError, ValueError):
    """A bad argument, or a table that cannot be read as it is."""


class EngineError(SdpError, RuntimeError):
    """The engine failed, or the source changed during the run."""
