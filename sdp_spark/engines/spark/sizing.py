"""How much a Python worker takes on at once. The defaults keep it well under 1 GB."""

from dataclasses import dataclass

_OVERFLOW = 4


@dataclass(frozen=True)
class Sizing:
    block_cells: int = 16_000_000
    block_bytes: int = 160 << 20
    """Of the values in a block, before they are encoded. One column may have a third."""
    bucket_cells: int = 8_000_000
    dictionary_bytes: int = 32 << 20
    """Of a bucket of values. All other buckets hold fingerprints, whatever the values' size."""
    fan_out: int = 256
    """The most pieces that a block is cut into. More buckets than that take another level."""

    def block_rows(self, columns: int) -> int:
        return _rows(self.block_cells, columns)

    def bucket_rows(self, columns: int) -> int:
        return _rows(self.bucket_cells, columns)

    def most_bucket_rows(self, columns: int) -> int:
        """A bucket that gets more, through skew, gives up so that another route can be tried."""
        return _OVERFLOW * self.bucket_rows(columns)


def _rows(cells: int, columns: int) -> int:
    """A narrow table counts as 16 columns, since the kernels' working arrays grow with the rows."""
    return max(1, cells // max(columns, 16))
