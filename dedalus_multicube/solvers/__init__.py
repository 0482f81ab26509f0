"""Problems, and the solvers that they build."""
