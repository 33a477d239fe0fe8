"""Samples networks and ensembles, independently of the theory."""
