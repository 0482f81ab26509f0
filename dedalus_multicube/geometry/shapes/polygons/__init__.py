"""Flat polygons with holes and inclusions. Within this folder, a point of the plane is a complex number.

`outline` checks the user's loops, and `collars` puts polygons around and within the circles. That leaves a `graph` of
straight segments, which `rectilinear`, or `delaunay` and `quadrangulation`, cut into quadrilaterals. `sectors` fills
the collars with curved regions.
"""
