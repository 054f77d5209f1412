import pyarrow as pa
import pytest

HOSTILE = [
    '<script>alert("x")</script>',
    "it's `a` {{ b }} | [bold]\\",
    "=1+1\x1b[2J\n--",
    "violations",
]


@pytest.fixture
def hostile():
    """Each column determines the next. The first has NULL keys, and every row comes twice."""
    cells = [[None if at % 8 == 7 else at % 8, at % 4, at % 2, 0] for at in range(16)] * 2
    columns = [
        [None if v is None else f"{name} {v}" for v in column]
        for name, column in zip(HOSTILE, zip(*cells, strict=True), strict=True)
    ]
    return pa.table(columns, HOSTILE)
