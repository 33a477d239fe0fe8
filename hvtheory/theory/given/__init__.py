"""The theory of given hidden variables, where nothing is drawn but the edges."""

from hvtheory.theory.given.values import GivenValues

__all__ = ["GivenValues"]
