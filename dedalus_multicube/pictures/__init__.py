"""Pictures, movies and ParaView files, behind `dm.plot`.

A picture is a `Quantity` (what to show), sampled on a `Lattice`, at the positions of a `Placement`, and painted by
a `Panel` in the colours of a `ColourScale`. matplotlib is imported only when something is drawn, since it is slow.
"""
