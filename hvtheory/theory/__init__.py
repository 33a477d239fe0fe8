"""The predictions of a model, as formulas and as numbers."""
