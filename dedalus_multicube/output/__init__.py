"""HDF5 files, restarts and pictures."""
