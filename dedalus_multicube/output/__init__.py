"""HDF5 files and restarts.

Writing goes evaluator → handler → folder → writer → shadow. Reading goes sets → reader → restart.
"""
