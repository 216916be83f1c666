"""What a notebook needs to tabulate its results, and to set them beside the paper's."""

from ..output.numbers import with_error
from ..output.tables import Table

__all__ = ["Table", "claims", "figures", "with_error"]


def claims(*rows: tuple[str, str, str, object]) -> Table:
    """Tabulate (claim, the paper's value, the value computed here, whether the two agree)."""
    verdicts = [(*row[:3], "agrees" if row[3] else "DIFFERS") for row in rows]
    return Table(["claim", "paper", "computed here", "verdict"], verdicts)


def figures(value: float, floor: float = 1e-10) -> str:
    """Format to three figures. Below `floor` the digits are rounding noise, which differs between machines."""
    return f"{value:.3g}" if abs(value) >= floor else f"below {floor:g}"
