"""The flags that say what to read and how, which every command with a source takes."""

import argparse
import re
from typing import cast

from sdp_spark.model.reading import NULL_RULES, QUOTINGS, ReadingKeywords
from sdp_spark.model.secrets import PASSWORD_VARIABLE


def add_source_options(parser: argparse.ArgumentParser, is_one_table: bool = True) -> None:
    group = parser.add_argument_group("the source")
    add = group.add_argument
    add(
        "path",
        nargs="?",
        metavar="PATH",
        help="a file, folder, 'pattern' or URI; - for standard input; or a JDBC URL",
    )
    add("--table", metavar="NAME", help="a table or view, in Spark's catalog or the database")
    for flag, text in (
        ("--query", "a query, on either"),
        ("--where", "only the rows that meet this condition"),
    ):
        add(flag, metavar="SQL", help=text if is_one_table else argparse.SUPPRESS)
    add("--input-format", metavar="NAME", help="csv, jsonl, parquet, or any Spark data source")
    add(
        "--option",
        dest="options",
        action="append",
        type=key_and_value,
        metavar="KEY=VALUE",
        help="an option for Spark's reader, or for JDBC (repeatable)",
    )
    add(
        "--option-env",
        dest="options_env",
        action="append",
        type=key_and_value,
        metavar="KEY=VARIABLE",
        help="the same for a secret, whose value is in this environment variable",
    )
    add(
        "--password-env",
        metavar="NAME",
        help=f"the variable with the database's password (default: {PASSWORD_VARIABLE})",
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("text files and Excel").add_argument
    add(
        "--delimiter",
        type=_delimiter,
        metavar="TEXT",
        help=r"such as ';', '::', tab or '\x01' (default: detected)",
    )
    add("--encoding", metavar="NAME", help="such as shift-jis (default: detected)")
    add("--skip-lines", type=int, metavar="N", help="lines above the table (default: detected)")
    add("--no-header", dest="header", action="store_false", help="the first row is data")
    add("--no-quotes", dest="quotes", action="store_false", help="quotes are ordinary text")
    add("--quoting", choices=QUOTINGS, help="how a value holds a quote (default: detected)")
    add("--sheet", metavar="NAME", help="of a workbook (default: the first with any cells)")
    add = parser.add_argument_group("what counts as equal").add_argument
    add("--null", action="append", metavar="TEXT", help="read this string as NULL (repeatable)")
    add("--nulls", choices=NULL_RULES, help="distinct: no NULL equals another (default: equal)")
    add("--trim", action="store_true", help="ignore spaces around strings")
    add("--ignore-case", action="store_true", help="ignore the case of strings")
    add("--flatten", action="store_true", help="profile the fields of structs as columns")


def _delimiter(text: str) -> str:
    """A control character is hard to type, so it may be spelt as Python, Hive or Spark do."""
    spelt = r"\\(?:t|x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|([0-7]{3}))|^tab$"
    return re.sub(
        spelt, lambda m: chr(int(m[1] or m[2] or "9", 16) if not m[3] else int(m[3], 8)), text
    )


def reading_keywords(arguments: argparse.Namespace) -> ReadingKeywords:
    keywords = {name: getattr(arguments, name) for name in ReadingKeywords.__annotations__}
    options = {name: dict(keywords[name] or ()) for name in ("options", "options_env")}
    return cast(ReadingKeywords, keywords | options)


def key_and_value(text: str) -> tuple[str, str]:
    """The text is not repeated in the error, since it may be a secret."""
    key, sign, value = text.partition("=")
    if not (key and sign):
        raise argparse.ArgumentTypeError("it takes KEY=VALUE")
    return key, value
