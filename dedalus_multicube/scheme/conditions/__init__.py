"""Boundary conditions: whether they determine the solution, and the boundary values for which they are solved."""
