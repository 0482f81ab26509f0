"""Tensor expressions and fields, which are reduced component by component to the graphs of `kernels`.

An expression is built up in three classes, and a field in three more. Each derives from the one before it.

    expression        `Expression`: a domain, indices, and a formula for each component, or two real expressions
    evaluation        `Evaluable`: its values
    operand           `Operand`: Python's operators and numpy's functions
    stored            `Stored`: a field's data, in two layouts
    dedalus_methods   `WithDedalusMethods`: noise, norms, filters and loading
    fields            `Field`: the input nodes that read the data. `complex_fields` pairs two such fields.

These modules have the operations:

    arithmetic        sums, products and functions, with `complex_functions` and `numpy_functions`
    algebra           traces, contractions, and moving indices
    calculus          `grad`, `div`, `integ`, `dt` and curvature. `vector_calculus` is written with those.
    in_space          vectors, normals and angles in the space around the surface
    point_sources     `delta`. It and `f(point=...)` are written with the inputs of `points`.
    parsing           all of these, by name, in strings

These decide how a derivative meets the faces, with the formulas of `coupling`:

    continuity        whether the chain rule holds on the faces, or the argument is differentiated as a whole
    subexpressions    such an argument, and its jet
    divergences       the numerical flux of each `div`, which is chosen once the equation is complete
    placeholders      the normal, the tangent, and `T(boundary=...)`
    locations         the part and the faces on which an expression lives
    taus              the boundary values that a solver leaves with a field

`symbol` reads the coefficients of a whole system, for the layers above. `kinds` checks indices and domains, and
`from_dedalus` advises scripts that were written for Dedalus. `taken_once` warns of a value that a string turns into a
plain number. `inputs` and `field_domain` declare what the lower modules need of a field and of the script's domain.
"""
