"""The preconditioner: a fast inverse of an *approximate operator*, which has each unknown's principal part alone.

For each unknown u, the terms m u − a^ij ∂_i ∂_j u of its own equation are kept, and their coefficients are averaged
over each region. The mixed derivative is dropped. The problem then separates in each region, where fast
diagonalisation solves it. The regions are coupled through values λ on the edges, as in the direct solver. GMRES makes
up for all that is left out.

From the outside in, the files are:

    principal      reads m and a from the operator's symbol, treats the constants, and is the way in
    conditions     eliminates the taus, and says how near each boundary condition is to Dirichlet's
    contacts       finds the scalars on neighbouring parts that are solved for as one
    elliptic       averages the coefficients of one unknown, and solves for it with the next three
      separable      solves in the regions' interiors, and forms their Schur complements
      edge_system    solves for λ, with the multifrontal method of `direct.edges` or with MUMPS
      spin           splits a tensor on the edges into sets of components that do not mix
    multigrid      takes the place of `elliptic` on cubes, whose faces have too many unknowns to be solved for
      levels         the approximate operator at one N, and its smoother
    tracefree      adapts either to a trace-free tensor
"""
