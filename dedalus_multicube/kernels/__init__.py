"""Scalar formulas as graphs, their derivatives, and the programs that evaluate them."""
