"""Linear systems: the vector of unknowns, GMRES, the preconditioner, direct solves and eigenvalues."""
