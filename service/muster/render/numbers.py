"""Numbers as they are shown to people."""

_LONGEST_COUNT = 24


def describe_count(count: str) -> str:
    if len(count) > _LONGEST_COUNT:
        return f"About {count[0]}.{count[1:3]} × 10^{len(count) - 1} plans"
    return "1 plan" if count == "1" else f"{int(count):,} plans"
