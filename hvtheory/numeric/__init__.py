"""Numbers from SymPy expressions: the lambdify gateway, special functions and quadrature."""
