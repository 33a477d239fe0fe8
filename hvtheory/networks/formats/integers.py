"""The fast path: two columns of whole numbers, read from the bytes with NumPy."""

import numpy as np
from numpy.typing import NDArray

from hvtheory.networks.graphs import Edges

_CHUNK = 1 << 18  # Small enough to stay in the cache.
_MOST_DIGITS = 18
_NEWLINE, _SPACE, _ZERO = b"\n 0"


def integer_pairs(
    text: str, delimiter: str | None, width: int, columns: tuple[int, int] = (0, 1)
) -> Edges | None:
    r"""Two columns of a table, or None unless every line is regular.

    A regular line is blank or has `width` fields, and both columns hold plain whole numbers. All
    that is irregular is left to a slower reader, which can name the line.

    >>> integer_pairs("1,20,x\n\n3,4,y", ",", 3).tolist()
    [[1, 20], [3, 4]]
    """
    if '"' in text or (delimiter and len(delimiter.encode()) != 1):
        return None
    parts = [np.empty((0, 2), np.int64)]
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK) + 1 or len(text)
        data = np.frombuffer(f"\n{text[start:stop]}\n".encode(errors="replace"), np.uint8)
        fields = _delimited(data, ord(delimiter)) if delimiter else _spaced(data)
        if (part := _numbers(data, *fields, width, columns)) is None:
            return None
        parts.append(part)
        start = stop
    return np.concatenate(parts)


Offsets = NDArray[np.intp]


def _spaced(data: NDArray[np.uint8]) -> tuple[Offsets, Offsets, NDArray[np.bool_]]:
    """Where each field starts and stops, and whether it is the last of its line."""
    gaps = np.flatnonzero(data <= _SPACE)
    filled = np.diff(gaps) > 1
    newline = data[gaps[1:]] == _NEWLINE
    line = np.cumsum(newline, dtype=np.int32)[filled] - newline[filled]
    return gaps[:-1][filled] + 1, gaps[1:][filled], np.diff(line, append=-1) != 0


def _delimited(
    data: NDArray[np.uint8], delimiter: int
) -> tuple[Offsets, Offsets, NDArray[np.bool_]]:
    gaps = np.flatnonzero((data == delimiter) | (data == _NEWLINE))
    newline = data[gaps] == _NEWLINE
    kept = ~(newline[:-1] & newline[1:] & (np.diff(gaps) == 1))
    starts = gaps[:-1][kept] + 1
    return starts + (data[starts] == _SPACE), gaps[1:][kept], newline[1:][kept]


def _numbers(
    data: NDArray[np.uint8],
    starts: Offsets,
    stops: Offsets,
    last: NDArray[np.bool_],
    width: int,
    columns: tuple[int, int],
) -> Edges | None:
    if np.count_nonzero(last) * width != len(last) or not last[width - 1 :: width].all():
        return None
    if (width, columns) != (2, (0, 1)):
        starts, stops = (x.reshape(-1, width).take(columns, 1).ravel() for x in (starts, stops))
    lengths = stops - starts
    longest = lengths.max(initial=0)
    # 007 is a name, and must not become 7.
    padded = (data[starts] == _ZERO) & (lengths > 1)
    if longest > _MOST_DIGITS or not lengths.all() or padded.any():
        return None
    digits, short = data - np.uint8(_ZERO), lengths.astype(np.uint8)
    values: NDArray[np.signedinteger] = np.zeros(
        len(starts), np.int32 if longest < 10 else np.int64
    )
    for place in range(int(longest), 0, -1):
        digit = digits.take(stops - place, mode="clip") * (short >= place)
        if digit.max() > 9:
            return None
        values *= 10
        values += digit
    return values.astype(np.int64).reshape(-1, 2)
