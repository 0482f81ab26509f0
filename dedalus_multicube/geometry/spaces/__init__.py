"""Closed three-manifolds with a metric of their own, cut into cubes."""
