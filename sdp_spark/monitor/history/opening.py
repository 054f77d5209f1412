"""Chooses the kind of history by its place."""

from sdp_spark.monitor.history.folder import LocalFolder
from sdp_spark.monitor.history.store import History
from sdp_spark.monitor.settings import Config
from sdp_spark.sources.files.listing import local_path


def open_history(config: Config) -> History:
    if config.history_path and (path := local_path(config.history_path)):
        return LocalFolder(path, config.keep_values)
    from sdp_spark.monitor.history.on_spark import CatalogTable, RemoteFolder

    if config.history_path:
        return RemoteFolder(config.history_path.rstrip("/"), config.keep_values)
    return CatalogTable(str(config.history_table), config.keep_values)
