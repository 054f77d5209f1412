"""Figures from Wan and Han's overall table: Java, on an i9-13900 with 56 GB of heap, k = 10."""

from typing import NamedTuple


class Published(NamedTuple):
    """None where FDR ran out of memory."""

    fdr_seconds: float | None
    fdr_gigabytes: float | None
    sdp_seconds: float
    sdp_gigabytes: float
    search_pruning: float | None = None
    candidate_pruning: float | None = None
    lift: float | None = None


PUBLISHED = {
    "adult": Published(0.314, 0.093, 0.284, 0.093, 0.0196, 0.0672, 18.897),
    "avila": Published(0.156, 0.093, 0.146, 0.093, 0.676, 0.817, 118.439),
    "blerssi": Published(0.095, 0.005, 0.046, 0.0052, 0.086, 0.6, float("inf")),
    "carbon_nanotubes": Published(0.115, 0.0313, 0.078, 0.0625, 0.407, 0.542, 14.944),
    "census": Published(None, None, 21.213, 6.362),
    "covtype": Published(None, None, 53.27, 24.104),
    "eshopclothing": Published(0.582, 0.178, 0.448, 0.151, 0.243, 0.386, 5.124),
    "flight": Published(195.179, 2.5, 0.166, 0.093, 0.9999, 0.99999, 21.167),
    "gendergap": Published(0.866, 1.156, 0.447, 0.25, 0.771, 0.809, 202.858),
    "horse": Published(23.494, 1.375, 5.608, 0.718, 0.735, 0.744, 13.087),
    "internetfirewall": Published(0.754, 0.156, 0.251, 0.0732, 0.508, 0.695, 2.578),
}
