"""Flat polygons with holes. Within this folder, a point of the plane is a complex number."""
