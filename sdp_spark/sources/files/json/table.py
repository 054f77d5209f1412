"""JSON as a table. Values are compared as typed, and objects become structs.

Arrow's and Spark's readers guess types, which merges 2**53 + 1 with 2**53, or a date with its
midnight. Here every value becomes text, in a form that keeps "1" apart from 1.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import pyarrow as pa

from sdp_spark.kernels.values.folding import boxed, needs_no_box
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes, Reading
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.json.rows import KeyPath, Number, arrays_inside, is_one_object, rows_of
from sdp_spark.sources.files.readers import FileReader, FileTable, Survey, refuse_different_tables
from sdp_spark.sources.files.text.encodings import choose_encoding

Shape: TypeAlias = "dict[str, Shape] | str | None"
"""What a key holds: objects with these keys, "strings", "scalars", "any" value, or only null."""

_MOST_KEYS = 1000
"""A nested object with more is a map. It is compared whole, and not flattened."""

_MOST_TOP_KEYS = 100_000
_NAMES_OF_ROWS = ("data", "results", "records", "rows", "value", "features", "hits")
_NAMED_AS_LINES = re.compile(r"\.(jsonl|ndjson)(\.\w+)?$", re.IGNORECASE)


def open_json(names: Sequence[str], survey: Survey, reading: Reading) -> FileTable:
    """The files are all wrappers, or none is: a part of JSON Lines may have just one line."""
    inspect = partial(_inspect, reading=reading, is_alone=len(names) == 1)
    found, warnings = list(survey(inspect)), []
    wrapped = [path for _, path, shape, _ in found if path and shape]
    if any(path for _, path, _, _ in found) and (
        not wrapped or any(shape and not path for _, path, shape, _ in found)
    ):
        found = list(survey(partial(inspect, unwraps=False)))
        warnings = [
            f"Not every file is one object around an array {'.'.join(path)!r}, so each object is "
            "one row. If that array has the rows, name only the files that have it."
            for path in wrapped[:1]
        ]
    refuse_different_tables(
        names, [keys if isinstance(keys, dict) else () for _, _, keys, _ in found]
    )
    shape = _merged([shape for _, _, shape, _ in found], 0)
    if shape == "any":
        raise InputError(f"{names[0]} has over {_MOST_TOP_KEYS:,} keys. Nest them in an object.")
    if not shape or not isinstance(shape, dict):
        raise InputError(f"{names[0]} is empty. A table needs at least one object with a key.")
    readers = [_JsonReader(encoding, tuple(path), shape) for encoding, path, _, _ in found]
    schema = pa.schema((_valid(key), _type(inner)) for key, inner in shape.items())
    warnings += dict.fromkeys(warning for *_, warning in found if warning)
    return FileTable("jsonl", schema, readers, {"encoding": found[0][0]}, warnings)


def _inspect(
    file: File, reading: Reading, is_alone: bool, unwraps: bool = True
) -> tuple[str, KeyPath, Shape, str]:
    """The encoding, where the rows are, their keys, and a warning. Any row may bring a new key.

    A file that is one object is a wrapper if it holds an array of objects. Among several files, or
    in JSON Lines, it may as well be a row, so there the array's name must say that it has rows.
    """
    encoding = choose_encoding(file, reading.encoding) or "utf-8"
    shapes, counts = dict[KeyPath, Shape](), Counter[KeyPath]()
    is_one = unwraps and is_one_object(file, encoding)
    is_document = is_alone and not _NAMED_AS_LINES.search(file.name)
    for path, rows in arrays_inside(file, encoding) if is_one else ():
        shapes[path] = _merged([shapes.get(path), _shape(rows, 0)], 0)
        counts[path] += len(rows)
    named = [path for path, _ in counts.most_common() if path[-1].lower() in _NAMES_OF_ROWS]
    filled = [path for path, count in counts.most_common() if count]
    if paths := sorted(filled, key=lambda path: path not in named) if is_document else named:
        others = ", which is one of several" * (len(filled) > 1)
        warning = f"The rows are taken from the array {'.'.join(paths[0])!r}{others}."
        return encoding, paths[0], shapes[paths[0]], f"{warning} What wraps it is left out."
    for rows in rows_of(file, encoding):
        shapes[()] = _merged([shapes.get(()), _shape(rows, 0)], 0)
    warning = "The file is one JSON object, so it is one row. Save a table as an array of objects."
    may_wrap = bool(filled) and (is_alone or len(shapes[()] or ()) == 1)
    return encoding, (), shapes.get(()), warning * (is_one and (is_document or may_wrap))


@dataclass(frozen=True)
class _JsonReader(FileReader):
    encoding: str
    path: KeyPath
    shape: dict[str, Shape]

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        keys = list(self.shape)
        inside = (rows for path, rows in arrays_inside(file, self.encoding) if path == self.path)
        for rows in inside if self.path else rows_of(file, self.encoding):
            wanted = (keys[at] for at in columns)
            yield [_array([row.get(key) for row in rows], self.shape[key]) for key in wanted]


def _shape(values: Sequence[Any], level: int) -> Shape:
    kinds = set(map(type, values)) - {type(None)}
    if kinds != {dict}:
        if not kinds:
            return None
        return "strings" if kinds == {str} else "scalars" if kinds <= {Number, bool} else "any"
    objects = [value for value in values if value is not None]
    keys = dict.fromkeys(key for each in objects for key in each)
    if len(keys) > (_MOST_KEYS if level else _MOST_TOP_KEYS):
        return "any"
    return {key: _shape([each.get(key) for each in objects], level + 1) for key in keys}


def _merged(shapes: Sequence[Shape], level: int) -> Shape:
    known = [shape for shape in shapes if shape is not None]
    objects = [shape for shape in known if isinstance(shape, dict)]
    if not known:
        return None
    if len(objects) < len(known):
        return known[0] if known.count(known[0]) == len(known) else "any"
    keys = dict.fromkeys(key for each in objects for key in each)
    if len(keys) > (_MOST_KEYS if level else _MOST_TOP_KEYS):
        return "any"
    return {key: _merged([each.get(key) for each in objects], level + 1) for key in keys}


def _type(shape: Shape) -> pa.DataType:
    if shape and isinstance(shape, dict):
        return pa.struct((_valid(key), _type(inner)) for key, inner in shape.items())
    return pa.string()


def _array(values: list[Any], shape: Shape) -> pa.Array:
    if shape and isinstance(shape, dict):
        fields = [
            _array([v.get(key) if v else None for v in values], inner)
            for key, inner in shape.items()
        ]
        absent = pa.array([value is None for value in values], pa.bool_())
        return pa.StructArray.from_arrays(fields, fields=list(_type(shape)), mask=absent)
    texts = values
    if shape == "scalars":
        texts = [None if v is None else _text(v) for v in values]
    elif shape != "strings":
        texts = [v if v is None or needs_no_box(v) else boxed(_text(v)) for v in values]
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError:  # half of a surrogate pair
        data = [text and text.encode("utf-8", "surrogatepass") for text in texts]
        return pa.array(data, pa.binary()).view(pa.string())


def _text(value: object) -> str:
    """JSON again, with the keys in order."""
    if isinstance(value, Number):
        return value.decode()
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{_text(key)}:{_text(value[key])}" for key in sorted(value)) + "}"
    return json.dumps(value, ensure_ascii=False)


def _valid(key: str) -> str:
    return key.encode("utf-8", "backslashreplace").decode()
