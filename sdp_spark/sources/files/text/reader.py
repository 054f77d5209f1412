"""Parses delimited text whose layout is known. Every value stays text."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import pyarrow as pa
import pyarrow.csv

from sdp_spark.kernels.arrays.buffers import validity
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.readers import FileReader
from sdp_spark.sources.files.text import below, decoding
from sdp_spark.sources.files.text.decoding import BadRow, Misquoted
from sdp_spark.sources.files.text.dialects import quoting_that_fits
from sdp_spark.sources.files.text.inspection import TextLayout
from sdp_spark.sources.files.text.records import is_blank

_TAIL_BYTES = 2000
_FOOTER_BYTES = 300
_BLOCK_BYTES = 4 << 20
_ENDS_IN_A_TOTAL = re.compile(
    rb'[\r\n][,;|\t" ]*(grand )?(totals?|sum|summe|gesamt):?"?[,;|\t][^\r\n]*[,;|\s]*\Z',
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TextReader(FileReader):
    layout: TextLayout
    positions: Sequence[int]
    null: Sequence[str]

    def spans(self, file: File, wanted: int) -> Sequence[range | None]:
        """Only a pass over the file can tell which line breaks are inside quotes."""
        is_as_stored = decoding.is_stored_as_is(self.layout.encoding) and not file.packing()
        if wanted == 1 or not is_as_stored or not self.layout.dialect.is_standard:
            return [None]
        try:
            starts = [offset for offset, _, _ in self._chunks(file, None)]
        except BadRow as bad:
            raise self._explained(bad, file) from None
        cuts = [*starts[:: -(-len(starts) // wanted) or 1], file.size]
        return [range(start, stop) for start, stop in pairwise(cuts)]

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        positions, header = [self.positions[at] for at in columns], self.layout.header
        try:
            for offset, chunk, is_last in self._chunks(file, span):
                text, is_legacy = decoding.as_utf_8(chunk, offset, self.layout.encoding)
                notes["legacy_text"] += is_legacy
                notes["nul_bytes"] += b"\0" in chunk
                if len(self.layout.names) > 1 and header and header.encode("latin-1") in chunk:
                    lines = chunk.replace(codecs.BOM_UTF8, b"").splitlines()
                    notes["repeated_headers"] += lines.count(header.encode("latin-1"))
                ends_the_file = is_last and (span is None or span.stop == file.size)
                table = self._parse(text, positions, notes, ends_the_file)
                if table is None:
                    raise self._first_problem(chunk, offset, ends_the_file)
                yield from (batch.columns[: len(positions)] for batch in table.to_batches())
        except BadRow as bad:
            raise self._explained(bad, file) from None

    def _blocks(self, file: File) -> Iterator[bytes]:
        return self.layout.dialect.rewritten(decoding.blocks(file, self.layout.encoding))

    def _chunks(self, file: File, span: range | None) -> Iterator[tuple[int, bytes, bool]]:
        """Each with its offset, and whether it is the last. That one has all of a short tail."""
        start = self.layout.start if span is None else span.start
        blocks = (
            _after(self._blocks(file), start) if span is None else decoding.blocks(file, None, span)
        )
        offset, held, short = start, b"", max(decoding.CHUNK_BYTES // 4, _FOOTER_BYTES)
        for at, chunk in self.layout.dialect.grammar.chunks(blocks, start):
            if held and (len(chunk) >= short or len(held) >= 8 * short):
                yield offset, held, False
                offset, held = at, b""
            held += chunk
        if held:
            yield offset, held, True

    def _parse(
        self, text: bytes, positions: list[int], notes: Notes, is_last: bool
    ) -> pa.Table | None:
        """None if a row does not fit. Blank rows are rare, so they are sought only on suspicion."""
        grammar, shape, fields = self.layout.dialect.grammar, self.layout.shape, self.layout.fields
        wanted = [*positions, *range(len(self.layout.names), fields)]
        if is_last and len(rows := below.without_closing_lines(text, grammar, fields)) < len(text):
            text, notes["row_counts"] = rows.rstrip(b"\r\n") + b"\n" * bool(rows), 1
        # Arrow drops the LF of a quoted CRLF that falls between two of its blocks.
        is_at_risk = b'"' in text and b"\r" in text
        table = self._by_arrow(text, wanted, len(text) if is_at_risk else _BLOCK_BYTES)
        if table is None or any(map(_has_a_row_of_nulls, table.to_batches())):
            found = below.end_of_table(text, grammar, shape) if is_last else (len(text), 0, False)
            end, rows_below, is_doubtful = found
            notes["second_tables"] += is_doubtful
            text, blanks = grammar.without_blanks(text[:end], fields)
            notes["rows_below"] += rows_below
            notes["blank_rows"] += 0 if self.layout.dialect.ruler else blanks
            if not text:
                return pa.table({})
            if blanks or rows_below or table is None:
                table = self._by_arrow(text, wanted, len(text))
        if table is None or any(c.null_count < len(c) for c in table.columns[len(positions) :]):
            return None
        if is_last:
            start, last = below.last_line(text, grammar)
            is_total = bool(_ENDS_IN_A_TOTAL.search(text[-_TAIL_BYTES:]))
            notes["total_rows"] += is_total
            if len(last) == fields and not is_blank(last) and not is_total:
                is_trailer = below.may_be_a_trailer(text[:start], last, grammar, shape)
                notes["note_rows"] += is_trailer or shape.is_note(last)
        return table

    def _by_arrow(self, text: bytes, positions: list[int], block_bytes: int) -> pa.Table | None:
        grammar = self.layout.dialect.grammar
        # In Arrow's own memory: a Python object on its threads can abort an exiting process.
        buffer = pa.allocate_buffer(len(text))
        memoryview(buffer).cast("B")[:] = text
        wanted = list(map(str, positions))
        options = (
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(self.layout.fields))), block_size=block_bytes
            ),
            pyarrow.csv.ParseOptions(
                delimiter=grammar.delimiter,
                quote_char='"' if grammar.quotes else False,
                newlines_in_values=grammar.quotes and b'"' in text,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(wanted, pa.string()),
                include_columns=wanted,
                null_values=["", *self.null],
                strings_can_be_null=True,
            ),
        )
        try:
            return pyarrow.csv.read_csv(pa.BufferReader(buffer), *options)
        except pa.ArrowInvalid:
            return None

    def _first_problem(self, chunk: bytes, offset: int, ends_the_file: bool) -> BadRow:
        names, fields, dialect = self.layout.names, self.layout.fields, self.layout.dialect
        delimiter = self.layout.details["delimiter"]
        for start, end, found in dialect.grammar.records(chunk):
            if is_blank(found):
                continue
            if len(found) != fields and dialect.ruler:
                problem = "the line does not fit the printed table's columns. Export it as CSV."
                return BadRow(offset + start, problem)
            if len(found) != fields:
                above = "the header has" if self.layout.header else "the first row has"
                above = above if fields == len(names) else "the other rows have"
                remedy = (
                    f"Mend the row, set --delimiter if it is not {delimiter!r}, "
                    "or use --skip-lines to pass over lines above the header."
                )
                if start and ends_the_file and len(found) < fields and not chunk[end:].strip():
                    remedy = (
                        "It is the last line, so the file may be cut short. If it is a trailer, "
                        "remove it: pipe in `sed '$d' FILE`, and name - as the path."
                    )
                count = f"{len(found)} field{'s' * (len(found) != 1)}"
                return Misquoted(offset + start, f"{count} where {above} {fields}. {remedy}")
            if any(found[len(names) :]):
                return BadRow(
                    offset + start, "a value stands past the last column. Name its column."
                )
        return BadRow(offset, "the text from here on cannot be parsed. Check --delimiter.")

    def _explained(self, bad: BadRow, file: File) -> InputError:
        """The first quote that tells the quoting may come far into a file."""
        if isinstance(bad, Misquoted):
            rows = b"".join(islice(filter(None, _after(self._blocks(file), bad.offset)), 2))
            if name := quoting_that_fits(
                self.layout.dialect, rows[:_BLOCK_BYTES], self.layout.fields
            ):
                bad.problem = f"this row is not quoted as RFC 4180 has it. Use --quoting {name}."
        return bad.in_file(file, self._blocks(file))


def _after(blocks: Iterator[bytes], offset: int) -> Iterator[bytes]:
    for block in blocks:
        yield block[offset:]
        offset = max(0, offset - len(block))


def _has_a_row_of_nulls(batch: pa.RecordBatch) -> bool:
    if not all(column.null_count for column in batch.columns):
        return False
    has_value = validity(batch[0])
    for column in batch.columns[1:]:
        has_value = has_value | validity(column)
    return not has_value.all()
