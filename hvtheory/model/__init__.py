"""What the user states: the density, the connection probability and their parameters."""
