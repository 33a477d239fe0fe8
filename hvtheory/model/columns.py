"""Reads one column of numbers from a CSV file, however it was saved."""

import os
from pathlib import Path

from hvtheory.errors import ModelError


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
