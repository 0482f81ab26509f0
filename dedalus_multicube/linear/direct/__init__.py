"""The direct solver: static condensation in each region, and a multifrontal method on the edges.

A region meets the rest of the surface only through means over its edges, through integrals and through constants.
With the means and integrals as further unknowns, the operator is a sum of one dense matrix for each region,

    Z = [[A, B],     the *inner* unknowns: the values at the region's points (its *interior*), and its taus
         [C, D]]     the *outer* unknowns: the values on its faces, and the *shared* constants and integrals

Static condensation (Wilson, 1974) eliminates the inner unknowns, region by region. That leaves the *edge system*, the
sum of the Schur complements S = D − C A⁻¹ B. A *slot* is one region's copy of an outer unknown, so S is indexed by
slots, and the unknown on an edge has a slot on either side. Here an *edge* is a pair of glued faces, also of cubes.

A factorisation passes through the files in this order:

    substitution    splits a block triangular system into groups of unknowns, and is the way in
    assembly        chooses the outer unknowns of a group, and fills each Z
      slots           gives each mean its place among the unknowns of an edge
      matrices        turns a formula's graph into a matrix on a square, in the compact form of `blocks`
      columns         does that on a cube, by unit vectors
      duplicates      finds the regions with equal Z, of which only one *representative* is factorised
      batches         gathers representatives of equal shape, to be treated together
    condensation    forms the edge system, and returns the inverse of the whole operator
      interiors       eliminates the inner unknowns
      edge_rows       scales the rows of the edge system, so that it is symmetric if it can be
      symmetry        tests for symmetry, and treats the shared unknowns' rows, which break it
    edges           factorises the edge system by the multifrontal method; `mumps` is the alternative
      dissection      orders the eliminations in a tree, whose pairs of regions `joining` chooses
      fronts          does one elimination

`dense` has the inverses of dense matrices that several of these need. `inertia` makes the same eliminations to count
the negative eigenvalues of a symmetric operator.
"""
