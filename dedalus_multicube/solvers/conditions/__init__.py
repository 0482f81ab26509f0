"""Boundary conditions: how many the equations take, which gap each one fixes, and where a flow enters."""
