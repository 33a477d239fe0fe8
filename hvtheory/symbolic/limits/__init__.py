"""Limits, leading terms, expansions of generating functions, and tails."""
