"""Turn equations as they are written into discrete ones, and record each decision in a `Plan`.

Start with `plan.discretise`, which runs these passes in order:

    line_sources    finds the derivatives beside which a diffusion's flux is continuous, and so may be hybridised
    equations       pairs each equation with an unknown, and checks their numbers and kinds
    nesting         adds hidden unknowns, until no equation is above the second order
    system          reads the symbol, and finds the waves and (by `saddle_points`) the mixed systems in it
    aliasing        rewrites waves of scalars on skewed regions
    subdomains      finds where each unknown lives. For each subdomain, `interior` runs the next three passes.
    face_terms      adds `upwinding` to the waves, and `stabilisation` to the saddle points, by their `resistance`
    stability       refuses wave speeds that are ill-posed or unstable
    coefficients    warns of other signs that are ill-posed, and of zeros that slow the convergence
    conditions      writes the rows for the boundary values, and checks the boundary conditions

Four modules serve the passes. `lift_terms` finds how first derivatives couple the two sides of a face, and `sealing`
where they pass nothing through the boundary. `frozen` turns formulas into numbers and numbers into inputs of formulas,
and `batched` does linear algebra on those numbers.

Three more face the user. `statements` has what a script may state about the scheme, `explanation` puts a `Plan` into
words, and `other_forms` suggests another way to write a problem whose matrix is singular.
"""
