"""Japan's standard grid squares (JIS X 0410), in which its census is published."""

import re

_CODE = re.compile(r"(\d\d)(\d\d)(?:([0-7])([0-7])(?:(\d)(\d)([1-4]{0,3}))?)?")


def mesh_bounds(code: str) -> tuple[float, float, float, float] | None:
    """West, south, east and north of a square, from 80 km (4 digits) down to 125 m (11 digits)."""
    match = _CODE.fullmatch(code.replace("-", ""))
    if not match:
        return None
    height = 2 / 3  # degrees
    width = 1.0
    south = int(match[1]) * height
    west = int(match[2]) + 100.0
    # Each further step divides the square into parts by parts, and picks one by row and column.
    steps: list[tuple[int, int, int]] = []
    if match[3]:
        steps.append((8, int(match[3]), int(match[4])))
    if match[5]:
        steps.append((10, int(match[5]), int(match[6])))
    for quarter in match[7] or "":  # 1 is the south-west, 2 the south-east, 3 the north-west
        row, column = divmod(int(quarter) - 1, 2)
        steps.append((2, row, column))
    for parts, row, column in steps:
        height /= parts
        width /= parts
        south += row * height
        west += column * width
    return west, south, west + width, south + height
