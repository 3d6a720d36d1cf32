"""Users' text stays text in a spreadsheet."""


def inert(cell: object) -> object:
    """A string that would be run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@＝＋－＠")) else cell
