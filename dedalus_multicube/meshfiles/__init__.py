"""Surfaces from files, with one reader for each format."""
