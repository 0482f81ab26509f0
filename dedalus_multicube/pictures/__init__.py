"""Pictures, movies and ParaView files, behind `dm.plot`.

A `Scene` is what one picture shows, sampled on a `Lattice`: a `Quantity` for the colours, `Directions` for arrows
and lines, and the positions of a `Placement`. A `Panel` looks at it through a `Projection`, which gives a `Sight`
of so many pixels, and paints that. matplotlib is imported only when something is drawn, since it is slow.
"""
