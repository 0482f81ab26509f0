"""Boundary conditions: the boundary values for which they are solved, and whether they determine the solution.

On an open face each unknown has a boundary value û = u + tau. As in Dedalus, the taus are further unknowns that make
room for the conditions. Three words are used throughout. A *stretch* of the boundary is the set of open faces on which
the same unknowns end, and a *piece* of it has the same conditions too. A condition is *inactive* at a point if it has
no effect there, because its wave does not enter.

Start with `boundary.Boundary`, which calls the rest. These modules make the rows for the taus:

    sides           splits the open faces into stretches, and joins the two sides where parts meet
    stretch         evaluates the equations and the conditions on one of those
    pieces          splits a stretch into pieces, and writes their conditions as formulas in the taus
    local           evaluates the symbol at the boundary's points, in the frame of the normal and the tangent
    equilibration   finds units in which the symbol's entries are of size 1
    crossings       says where each wave enters or leaves
    steady_flows    decides which way a flow runs in a problem without time
    subspaces       selects the directions of the taus that the conditions determine
    state           holds all of that for one piece and the present fields
    rows            writes the equations for the taus

These modules check the conditions:

    checker         looks for points at which they are wrong, on all ranks
    verdict         tests one point, and searches for conditions that would pass there
    lopatinskii     has the test of Lopatinskii and Shapiro, and that of Kreiss
    corners         warns of corners at which right conditions still give a wrong solution
    advice          words the errors
"""
