"""Reference metrics, one a file: their values and exact derivatives at any points of a region.

`reference.py` is their interface. `smooth` and `paper` share `blended.py`; `mesh` and `embedded` share `induced.py`;
`uniform` and the hyperbolic shapes share `geodesic.py`.
"""
