"""Polynomials in x, y and z, as arrays [..., power of x, power of y, power of z], and exact derivatives of P qˢ."""

from functools import cache
from math import comb, prod

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ...topology.cell import CUBE
from ..reference import Points

Orders = tuple[int, ...]  # how often each of x, y and z differentiates


def trilinear(corners: np.ndarray) -> np.ndarray:
    """Return the polynomial that has the values [..., x side, y side, z side] at the corners ±½."""
    for axis in -3, -2, -1:
        low, high = np.moveaxis(corners, axis, 0)
        corners = np.stack([(low + high) / 2, high - low], axis)
    return corners


def gradient(p: np.ndarray) -> np.ndarray:
    """Return the derivatives [axis, ...] of a polynomial, with its own shape."""
    result = np.zeros((3, *p.shape))
    for axis, derivative in zip((-3, -2, -1), result):
        np.moveaxis(derivative, axis, 0)[:-1] = polyder(np.moveaxis(p, axis, 0))
    return result


def times(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the product of two polynomials, whose other axes broadcast."""
    l, m, n = p.shape[-3:]
    result = np.zeros((*np.broadcast_shapes(p.shape[:-3], q.shape[:-3]), *np.add((l, m, n), q.shape[-3:]) - 1))
    for a, b, c in np.ndindex(q.shape[-3:]):
        result[..., a : a + l, b : b + m, c : c + n] += p * q[..., a, b, c, None, None, None]
    return result


def values(p: np.ndarray, points: Points, orders: Orders) -> np.ndarray:
    """Return one partial derivative of a polynomial, as [..., x, y, z]."""
    x, y, z = (
        polyval(np.asarray(along, float), polyder(np.eye(size), order))
        for along, size, order in zip(points, p.shape[-3:], orders)
    )
    in_plane = np.tensordot(np.tensordot(p, x, (-3, 0)), y, (-3, 0))
    return np.tensordot(in_plane, z, (-3, 0))


def derivatives_with_power(P: np.ndarray, q: np.ndarray, s: float, points: Points, order: int) -> np.ndarray:
    """Return the derivatives of one order of P qˢ, as [derivative, ..., x, y, z].

    Leibniz's rule gives those of f = qˢ from q ∂f = s f ∂q, and then those of P f.
    """
    dP, dq = cache(lambda orders: values(P, points, orders)), cache(lambda orders: values(q, points, orders))
    df = {(0, 0, 0): dq((0, 0, 0)) ** s}
    for total in range(1, order + 1):
        for axes in CUBE.derivatives(total):
            orders, last = _orders(axes), axes[-1]
            terms = (
                count * ((s + 1) * on_q[last] / orders[last] - 1) * dq(on_q) * df[on_f]
                for count, on_q, on_f in _leibniz(orders)
                if any(on_q)
            )
            df[orders] = sum(terms) / dq((0, 0, 0))
    wanted = [_leibniz(_orders(axes)) for axes in CUBE.derivatives(order)]
    return np.array([sum(dP(on_P) * (count * df[on_f]) for count, on_P, on_f in terms) for terms in wanted])


def _orders(axes: tuple[int, ...]) -> tuple[int, int, int]:
    return axes.count(0), axes.count(1), axes.count(2)


def _leibniz(orders: Orders) -> list[tuple[int, Orders, tuple[int, int, int]]]:
    """Return the terms of a product's derivative: how often each occurs, and what falls on the first and the second."""
    l, m, n = orders
    return [
        (prod(map(comb, orders, (a, b, c))), (a, b, c), (l - a, m - b, n - c))
        for a, b, c in np.ndindex(l + 1, m + 1, n + 1)
    ]
