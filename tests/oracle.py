"""The flow's right side in expanded form, by Dedalus's own operators on one region. It has no face terms.

    ∂ₜg_ij = g^ab Q_ab,ij − R̃ (g^ab g̃_ab g_ij − g̃_ij) + c g_ij
             + ½ g^ab g^pq (q_i,pa q_j,qb + 2 q_a,jp q_q,ib − 2 q_a,jp q_b,iq − 2 q_j,pa q_b,iq − 2 q_i,pa q_b,jq)

with q = ∇̃g, Q = ∇̃q, and c the volume terms.
"""

import dedalus.public as d3
import numpy as np


def reference_geometry(domain):
    """g̃, Γ̃[i, j, k], ∂Γ̃[a, i, j, k] and R̃ on the grid, from the metric's derivatives by the textbook formulas."""
    (g,), dg, second = (domain.grid.metric(order) for order in range(3))
    ddg = np.array([second[:2], second[1:]])
    inverse = np.moveaxis(np.linalg.inv(np.moveaxis(g, (0, 1), (-2, -1))), (-2, -1), (0, 1))
    lower = (np.einsum("jik...->ijk...", dg) + np.einsum("kij...->ijk...", dg) - dg) / 2
    d_lower = (np.einsum("ajik...->aijk...", ddg) + np.einsum("akij...->aijk...", ddg) - ddg) / 2
    gamma = np.einsum("il...,ljk...->ijk...", inverse, lower)
    d_gamma = np.einsum("il...,aljk...->aijk...", inverse, d_lower - np.einsum("alm...,mjk...->aljk...", dg, gamma))
    ricci = np.einsum("iijk...->jk...", d_gamma) - np.einsum("kiij...->jk...", d_gamma)
    ricci += np.einsum("iil...,ljk...->jk...", gamma, gamma) - np.einsum("ikl...,lij...->jk...", gamma, gamma)
    return g, gamma, d_gamma, np.einsum("jk...,jk...->...", inverse, ricci)


def _arrange(T, letters, wanted):
    letters = list(letters)
    for i, letter in enumerate(wanted):
        if (j := letters.index(letter, i)) != i:
            T = d3.TransposeComponents(T, indices=(i, j))
            letters[i], letters[j] = letters[j], letters[i]
    return T, "".join(letters)


def contract(subscripts, A, B):
    """einsum for two Dedalus operands that share at least one letter."""
    inputs, output = subscripts.split("->")
    a, b = inputs.split(",")
    first, *others = [letter for letter in a if letter in b]
    T = d3.DotProduct(A, B, indices=(a.index(first), b.index(first)))
    letters = (a + b).replace(first, "")
    for letter in others:
        T, letters = _arrange(T, letters, 2 * letter)
        T, letters = d3.Trace(T), letters[2:]
    T = _arrange(T, letters, output)[0]
    T.store_last = True  # so that Dedalus computes a shared part once
    return T


def expanded_flow(metric, geometry, index, volume_terms):
    """A Dedalus operand for the right side on this rank's region of that index."""
    basis, g = metric.domain.grid.dedalus, metric.region(metric.domain.regions[index])

    def field(values):
        return basis.field(values[..., index, :, :])

    def shared(operand):
        operand.store_last = True
        return operand

    def plus_transpose(T, i=0):
        return T + d3.TransposeComponents(T, indices=(i, i + 1))

    reference, gamma, d_gamma, curvature = map(field, geometry)
    identity = field(np.eye(2)[:, :, None, None, None] * np.ones_like(geometry[3]))
    trace = shared(d3.Trace(g))
    inverse = shared((trace * identity - g) * (2 / (trace**2 - d3.Trace(g @ g))))
    dg, ddg = shared(d3.Grid(d3.grad(g))), d3.Grid(d3.grad(d3.grad(g)))
    q = shared(dg - plus_transpose(contract("mai,mj->aij", gamma, g), 1))

    gamma_up = contract("ab,mai->bmi", inverse, gamma)
    connection = contract("mi,mj->ij", contract("ab,bmai->mi", inverse, d_gamma), g)
    connection += contract("bmi,bmj->ij", gamma_up, dg + q)
    laplacian = contract("ab,abij->ij", inverse, ddg) - plus_transpose(shared(connection))
    laplacian -= contract("m,mij->ij", contract("ab,mab->m", inverse, gamma), q)

    last_up = contract("pq,aiq->aip", inverse, q)
    ends_up = contract("ab,bip->aip", inverse, last_up)  # q^a_i^p
    pair_up = contract("ab,ibp->iap", inverse, last_up)  # q_i^ap
    quadratic = contract("iap,jap->ij", q, pair_up) / 2 - plus_transpose(contract("jpa,aip->ij", q, ends_up))
    quadratic += contract("ajp,pia->ij", q, ends_up) - contract("ajp,aip->ij", q, ends_up)
    return laplacian + quadratic - curvature * (d3.Trace(inverse @ reference) * g - reference) + volume_terms * g
