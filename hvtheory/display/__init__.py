"""Draws curves, and typesets formulas and tables."""
