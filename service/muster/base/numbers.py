"""Numbers that users give, and numbers in sentences."""

from muster.base.errors import InputError


def bounded(value: float, greatest: float, field: str) -> float:
    """`value` itself, or an error that names `field` if it is not from 0 to `greatest`."""
    if not 0 <= value <= greatest:
        raise InputError(f"{value:g} is not a number from 0 to {amount(greatest)}.", field)
    return value


def amount(value: float) -> str:
    """A number for a sentence: grouped, and without idle decimals."""
    return f"{value:,.{2 if abs(value) >= 1 else 6}f}".rstrip("0").rstrip(".")
