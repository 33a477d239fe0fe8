"""A number with its error, and how it was got."""

from dataclasses import dataclass

import mpmath


@dataclass(frozen=True)
class Result:
    """`value` is within `error` (absolute) of the truth. `method` names the route taken."""

    value: mpmath.mpf
    error: mpmath.mpf
    method: str
