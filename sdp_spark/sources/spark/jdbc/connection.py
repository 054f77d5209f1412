"""Reaching a database: its URL, its driver, and the options that each of them must get."""

import re
from urllib.parse import quote

from pyspark.sql import DataFrame, Row

from sdp_spark.cluster import jobs
from sdp_spark.cluster.failures import spark_failures, with_causes
from sdp_spark.cluster.session import get_session, is_classic
from sdp_spark.model.errors import EngineError, InputError, SdpError
from sdp_spark.model.reading import Reading
from sdp_spark.model.secrets import PASSWORD_VARIABLE, public_location

_DEFAULTS = {
    "fetchsize": "10000",  # without it, most drivers load the whole result
    "prefertimestampntz": "true",  # through a time zone, the hour that spring skips would merge
}
_IN_ANY_CASE = re.compile(
    "url|dbtable|query|prepareQuery|driver|user|password|fetchsize|queryTimeout|customSchema|hint"
    "|partitionColumn|lowerBound|upperBound|numPartitions|sessionInitStatement|isolationLevel"
    "|preferTimestampNTZ|pushDown.*|keytab|principal|refreshKrb5Config|connectionProvider",
    re.IGNORECASE,
)
"""Spark's own options, and the two that all drivers spell alike."""
_MARIADB = "org.mariadb.jdbc.Driver"
_DRIVERS = {
    "postgresql": ["org.postgresql.Driver"],
    "mysql": ["com.mysql.cj.jdbc.Driver", _MARIADB],
    "mariadb": [_MARIADB],
    "sqlserver": ["com.microsoft.sqlserver.jdbc.SQLServerDriver"],
    "oracle": ["oracle.jdbc.OracleDriver"],
    "sqlite": ["org.sqlite.JDBC"],
}
_NO_SUCH_TYPE = re.compile("Unrecognized SQL type|Unsupported type")
_CAST_IT = "Spark lacks that type. In a --query, cast the column to text or leave it out."
_CHECK_THE_LOGIN = f"Check the address, the table, --option user=NAME and {PASSWORD_VARIABLE}."


def jdbc_options(reading: Reading) -> dict[str, str]:
    """Spark's own are in lower case, and the driver's as they were given."""
    given = reading.spark_options({**_DEFAULTS, **reading.password()})
    return {key.lower() if _IN_ANY_CASE.fullmatch(key) else key: given[key] for key in given}


class Database:
    def __init__(self, url: str, options: dict[str, str]) -> None:
        self.kind = url.lower().removeprefix("jdbc:").partition(":")[0]
        self.options, self.warnings = dict(options), list[str]()
        self.custom_schema = self.options.pop("customschema", None)
        self._spark, self._url, self._name = get_session(), url, public_location(url)
        # A driver from --jars is found only by its name. Without one, Java looks for itself.
        named = self.options.pop("driver", None)
        self._drivers = [named] if named else [*_DRIVERS.get(self.kind, ()), ""]
        if self.kind == "mysql" and "usecursorfetch" not in map(str.lower, options):
            self._url = _with_parameter(url, "useCursorFetch", "true")  # or fetchsize is ignored
        if not is_classic(self._spark):
            self._keep_case_over_connect()

    def load(self, rows: str, **options: str) -> DataFrame:
        """`rows` is whatever may follow FROM."""
        for driver in self._drivers:
            way = {"url": self._url_for(driver), **({"driver": driver} if driver else {})}
            reader = self._spark.read.format("jdbc")
            try:
                with spark_failures():
                    frame = reader.options(**self.options | options | way, dbtable=rows).load()
                    frame.schema  # noqa: B018 (Spark Connect connects only when asked)
            except SdpError as error:
                cause = with_causes(error.__cause__)
                if re.search("No suitable driver|ClassNotFoundException", cause):
                    continue
                refusal = re.search(r"SQL\w*Exception: (.+)", cause)
                if not refusal and isinstance(error, EngineError):
                    raise
                reason = refusal[1].rstrip(". ") if refusal else "Spark cannot read it"
                remedy = _CAST_IT if _NO_SUCH_TYPE.search(reason) else _CHECK_THE_LOGIN
                raise InputError(f"{self._name}: {reason}. {remedy}") from error.__cause__
            self._drivers = [driver]
            return frame
        raise InputError(
            f"Spark has no JDBC driver for {self._name}. Add its JAR with --conf spark.jars=PATH "
            "or spark-submit --jars, and name its class with --option driver=CLASS."
        )

    def ask(self, query: str, description: str, **options: str) -> list[Row]:
        with spark_failures():
            return jobs.rows_of(self.load(f"({query}) answer", **options), description)

    def _url_for(self, driver: str) -> str:
        """Spark picks its SQL dialect by the URL, and has none for jdbc:mariadb:. It would put
        names in double quotes, which MariaDB takes for strings. That driver takes both schemes."""
        if self.kind != "mariadb" and driver != _MARIADB:
            return self._url
        url = re.sub("(?i)^jdbc:mariadb:", "jdbc:mysql:", self._url)
        return _with_parameter(url, "permitMysqlScheme", "true")

    def _keep_case_over_connect(self) -> None:
        """Its server puts the names of options in lower case, but leaves the URL alone."""
        for key, value in self.options.items():
            if key == key.lower():
                continue
            if self.kind == "postgresql":
                self._url = _with_parameter(self._url, key, quote(value, safe=""))
            elif self.kind in ("mysql", "mariadb") and not re.search("[&%+#]", value):
                self._url = _with_parameter(self._url, key, value)  # only some drivers unquote
            else:
                self.warnings.append(
                    f"Spark Connect passes the option {key} on as {key.lower()}, which the driver "
                    "may ignore. Put it in the URL."
                )


def _with_parameter(url: str, key: str, value: str) -> str:
    """What the URL already says wins, as it does over an option."""
    if re.search(f"[?&]{re.escape(key)}(=|&|$)", url):
        return url
    return f"{url}{'&' if '?' in url else '?'}{key}={value}"
