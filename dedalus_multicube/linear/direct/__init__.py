"""The direct solver: interiors first, then the edges by nested dissection."""
