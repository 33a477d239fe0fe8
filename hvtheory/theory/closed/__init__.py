"""The parts of the symbolic route, which `theory.derivation` puts together."""
