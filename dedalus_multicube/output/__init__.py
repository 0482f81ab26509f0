"""HDF5 files and restarts."""

from .reader import Output, open_output

__all__ = ["Output", "open_output"]
