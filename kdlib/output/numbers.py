"""How a number is written for a reader."""

from decimal import Decimal

from uncertainties import ufloat


def rounded(value: float, digits: int) -> str:
    """Write a number to some significant figures, with an exponent only if it would otherwise be long.

    Parameters
    ----------
    value : float
        The number.
    digits : int
        How many figures to keep.

    Examples
    --------
    >>> rounded(2437.2, 2), rounded(0.00121, 2), rounded(7.8e-6, 1)
    ('2400', '0.0012', '8e-06')
    """
    short = f"{value:.{digits}g}"
    return f"{Decimal(short):f}" if 1e-4 <= abs(value) < 1e7 else short


def with_error(value: float, error: float) -> str:
    """Format a value to the second figure of its error.

    >>> with_error(5.5649, 0.0912), with_error(1.4321e-9, 2.6e-11)
    ('5.565 ± 0.091', '(1.432 ± 0.026)e-09')
    """
    if not error:
        return rounded(value, 4)
    is_tiny = max(abs(value), error) < 1e-6  # whose zeros nobody would count
    return format(ufloat(value, error), ".2ue" if is_tiny else ".2uf").replace("+/-", " ± ")


def percent(shift: float) -> str:
    """Format a relative shift with its sign."""
    return f"{shift:+z.2%}"
