"""Which of a source's columns a run profiles, and under what names."""

from dataclasses import dataclass

from sdp_spark.model.errors import InputError
from sdp_spark.model.names import position_of, unique
from sdp_spark.model.options import Options
from sdp_spark.sources.protocol import Source


@dataclass(frozen=True)
class Selection:
    positions: list[int]
    """In the source, ascending."""
    names: list[str]
    rhs: list[int]
    """Positions among the selected columns."""
    warnings: list[str]


def select(source: Source, options: Options) -> Selection:
    names, warnings = unique(source.names)
    chosen = {position_of(name, names) for name in options.columns or ()} or set(range(len(names)))
    chosen -= {position_of(name, names) for name in options.exclude}
    for position in sorted(chosen.intersection(source.incomparable)):
        kind = source.incomparable[position]
        warnings.append(
            f"Column {names[position]!r} is left out: {kind} values cannot be compared."
        )
    positions = sorted(chosen.difference(source.incomparable))
    if not positions:
        raise InputError("No column is left to profile. Check the table, --column and --exclude.")
    for name in options.rhs or ():
        if position_of(name, names) not in positions:
            raise InputError(
                f"The right-hand side {name!r} is not among the profiled columns. "
                "Add it with --column, or stop excluding it."
            )
    selected = [names[position] for position in positions]
    rhs = [at for at, name in enumerate(selected) if options.rhs is None or name in options.rhs]
    return Selection(positions, selected, rhs, [*source.warnings, *warnings])
