"""Krylov methods on vectors that are spread over ranks."""
