"""A symbolic-numeric explorer for random networks with hidden variables."""

from hvtheory.errors import Error

__all__ = ["Error"]
