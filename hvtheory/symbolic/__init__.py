"""Closes integrals and sums, and takes limits and expansions."""
