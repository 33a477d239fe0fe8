"""Keeps a copy of the package's warnings, for a verdict or a report to show."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from hvtheory.errors import Caution, warn


@contextmanager
def recording(*, repeat: bool = True) -> Iterator[list[warnings.WarningMessage]]:
    """Collect each `Caution` given in the block. With `repeat`, the caller still gets them all."""
    cautions: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as cautions:
            warnings.simplefilter("always", Caution)
            yield cautions
    finally:
        given = {str(caution.message): caution for caution in cautions}.values()
        cautions[:] = [caution for caution in given if issubclass(caution.category, Caution)]
        for caution in given:
            if repeat or not issubclass(caution.category, Caution):
                warn(str(caution.message), caution.category)
