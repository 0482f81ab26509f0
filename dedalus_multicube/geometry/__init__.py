"""Reference metrics: their values and exact derivatives at any points of a region."""
