"""Smooth surfaces in space: from a formula to polynomials in each region, and so to a metric."""
