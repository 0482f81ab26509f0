"""The Dedalus domain of a region, which rank owns which regions, and the grids on them."""
