"""Scalar formulas as graphs, their derivatives, and the programs that evaluate them.

Formulas:

    graph          the nodes, their arithmetic, and the linear primitives that couple grid points
    functions      each pointwise function, with its C code and its derivatives
    derivatives    derivatives in space, and linearisation
    identities     finds formulas that are equal by algebra
    powers         rewrites powers for speed

A `program` evaluates formulas on a grid, of which `interface` says what it needs. Its first runs go through numpy, in
`interpreter`. Then it becomes a *kernel* in C, by these steps:

    schedule       orders the work between communications
    codegen        writes the C, which calls the `routines` of `primitives.c` and `cubes.c`
    compiler       compiles it, or finds it in the cache
    binding        gives it its arrays, and runs it

`products`, `scatter`, `separable`, `sweeps`, `thin`, `transforms` and `triangles` are loops that the linear solvers
need, each in C and with a stand-in for machines without a compiler.
"""
