"""Linear algebra on the one vector that holds all unknowns.

layout, space, scaling      where each unknown stands in that vector, and how large it is
operators, pencil           formulas as maps, and the matrices α M + β L
methods, costs              the direct and the iterative way to invert those, and the choice between them
direct/, pivoting           factors, and the remedies for inaccurate ones
preconditioner/, krylov/    approximate inverses, GMRES, Arnoldi's method and LOBPCG
inverse                     solves that are refined and checked against the true operator
footprint                   the memory of factors, of which equal regions share theirs
garbage                     the freeing of domains and factors that the script has dropped
rates                       the time scale of a pencil
dense_eigenpairs            the eigenvalues of small matrices
transposed                  the transpose and its inverse, for left eigenvectors
"""
