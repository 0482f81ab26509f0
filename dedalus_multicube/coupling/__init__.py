"""The terms that join regions, as formulas for tensors of any rank in any equation.

docs/faces.md works through the idea in one dimension. Start with `penalty`, which states the method and its notation.

    faces        the reference metric, the outward direction and the frames of the edges, as input nodes
    face_pair    a tensor on both sides of a face: its mean {u} and its jump [u]
    open_faces   formulas on the boundary, where a tau takes the neighbour's place
    penalty      the common values on which the two sides agree
    jets         the first and second derivatives of a field, with the lifts of those values
    formulas     the same for a function of fields and their derivatives
    fluxes       the divergence in conservative form, and upwinding
    subdomains   the same formulas on a part of the surface, whose edge is open
    embedding    the position in space, with its exact derivatives

Nothing here holds numbers or knows of fields. A grid supplies the geometry when a formula is evaluated.
"""
