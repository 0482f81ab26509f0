"""Tensor expressions, reduced component by component to graphs."""
