"""Reads, writes and measures graphs."""
