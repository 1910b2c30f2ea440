"""Working through a picture a few rows at a time, so that temporaries stay small."""

from collections.abc import Iterator

_PIXELS_IN_A_BAND = 1 << 19


def bands(height: int, width: int) -> Iterator[slice]:
    """Slices of rows that cover a picture of this size, from the top. The last may reach past its end."""
    rows = max(1, _PIXELS_IN_A_BAND // width)
    return (slice(top, top + rows) for top in range(0, height, rows))
