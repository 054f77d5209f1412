"""Every error that this package raises on purpose."""


class SdpError(Exception):
    """The root of all errors raised on purpose. The message names the cause and the remedy."""


class InputError(SdpError, ValueError):
    """A bad argument, or a table that cannot be read as it is."""


class NoConnector(InputError):
    """Spark lacks the data source that was asked for."""


class EngineError(SdpError, RuntimeError):
    """The engine failed, or the source changed during the run."""


class SourceChanged(EngineError):
    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "The source changed during the run, or gives other rows each time it is read. "
            "Use --scratch (scratch= in Python), which reads it once and works on a copy."
        )

    @staticmethod
    def in_file(name: str) -> "SourceChanged":
        return SourceChanged(
            f"{name} changed while it was read. Run again once nothing writes to it. With "
            "--scratch, only the first scan needs the files to stay as they are."
        )
