"""A text file's bytes as UTF-8, whatever its encoding."""

import codecs
import re
from collections.abc import Iterator

from sdp_spark.model.errors import InputError
from sdp_spark.sources.files.content import File

LEGACY = "windows-1252"
CHUNK_BYTES = 16 << 20
LONGEST_ROW = 64 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_BEYOND_ASCII = re.compile("[^\0-\x7f\udc80-\udcff]")
_COMMON = re.compile("[\xa0-\u017f\u2000-\u20cf]")
"""Latin letters and punctuation. Text in windows-1252 seldom spells one by accident."""

_UNDECODED = re.compile("[\udc80-\udcff]")
"""What the "surrogateescape" error handler leaves in place of a bad byte."""

_BAD_BYTES_PER_ACCIDENT = 20


class BadRow(Exception):
    """A problem at an offset in a file's `blocks`. Finding its line can wait until it is told."""

    def __init__(self, offset: int, problem: str) -> None:
        self.offset, self.problem = offset, problem

    def in_file(self, file: File, encoding: str | None) -> InputError:
        line, left, last = 1, self.offset, b""
        for block in blocks(file, encoding):
            part = block[:left]
            line += part.count(b"\n") + part.count(b"\r") - (last + part).count(b"\r\n")
            left, last = left - len(part), part[-1:]
            if not left:
                break
        return InputError(f"{file.name}, line {line:,}: {self.problem}")


def choose_encoding(file: File, named: str | None) -> str | None:
    """None for a file without a mark, in which ASCII is ASCII. `as_utf_8` then decides."""
    with file.open() as stream:
        head = stream.read(1024)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if named is not None:
        named = codecs.lookup(named).name.removesuffix("-sig")
        if marked and not marked.startswith(named):
            raise InputError(f"{file.name} is marked as {marked}. Leave --encoding {named} out.")
        if named not in ("utf-16", "utf-32"):
            return named
    if marked or b"\0" not in head:
        if named and not marked:
            raise InputError(f"{file.name} is not {named} text. Leave --encoding out.")
        return marked
    for order, high, low in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
        if high.count(0) > 8 * low.count(0) and (4 * high.count(0) > len(high) or b"\n" in low):
            return f"utf-16-{order}"
    if 50 * head.count(0) < len(head) and not re.search(rb"[\x01-\x08\x0e-\x19]", head):
        return None
    raise InputError(
        f"{file.name} is not text. If it is, name its encoding, as in --encoding utf-16-le. "
        "Otherwise save it as Parquet or CSV."
    )


def is_stored_as_is(encoding: str | None) -> bool:
    return encoding in (None, "utf-8")


def blocks(
    file: File, encoding: str | None, span: range | None = None, size: int | None = None
) -> Iterator[bytes]:
    """The content in blocks that end anywhere. A `span` of bytes needs a plain, stored file."""
    size = size or CHUNK_BYTES
    with file.open() as stream:
        if span is not None:
            stream.seek(span.start)
            yield from (stream.read(min(size, span.stop - at)) for at in span[::size])
        elif encoding is None or is_stored_as_is(encoding):
            yield from iter(lambda: stream.read(size), b"")
        else:
            yield from _transcoded(iter(lambda: stream.read(size), b""), encoding)


def _transcoded(stored: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    """Where the encoding fails, the text ends in a byte that is not UTF-8 either."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in stored:
            yield decoder.decode(block).encode("utf-8", "surrogatepass")
        yield decoder.decode(b"", final=True).encode("utf-8", "surrogatepass")
    except UnicodeDecodeError as error:
        yield bytes(error.object[: error.start]).decode(encoding, "ignore").encode() + b"\xff"


def as_utf_8(lines: bytes, offset: int, encoding: str | None) -> tuple[bytes, bool]:
    """Takes whole lines. Also tells whether they were taken for windows-1252."""
    try:
        if not lines.isascii():
            lines.decode()
        return lines, False
    except UnicodeDecodeError as error:
        bad = error.start
    if encoding is None and not _has_real_utf_8(lines):
        try:
            return lines.decode(LEGACY).encode(), True
        except UnicodeDecodeError as error:
            bad = error.start
    raise BadRow(
        offset + bad,
        f"the text is not {encoding or 'all utf-8, nor all ' + LEGACY}. Mend the line, or name "
        "the encoding, as in --encoding windows-1252.",
    )


def _has_real_utf_8(lines: bytes) -> bool:
    """Read as windows-1252, a letter in UTF-8 would differ from the same letter elsewhere."""
    text = lines.decode("utf-8", "surrogateescape")
    good, common, bad = (kind.subn("", text)[1] for kind in (_BEYOND_ASCII, _COMMON, _UNDECODED))
    return good > bad or common * _BAD_BYTES_PER_ACCIDENT > bad
