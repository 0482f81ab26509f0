"""The last few states, and the polynomial through them."""

import numpy as np


class History:
    """`times` lists the newest first."""

    def __init__(self, depth: int, size: int):
        self._states = np.zeros((depth, size))
        self._slots = list(range(depth))
        self.times: list[float] = []

    def push(self, t: float, x: np.ndarray) -> None:
        self._slots.insert(0, self._slots.pop())
        self._states[self._slots[0]] = x
        self.times = [t, *self.times][: len(self._slots)]

    def restart(self, t: float, x: np.ndarray) -> None:
        self.times = []
        self.push(t, x)

    def __getitem__(self, age: int) -> np.ndarray:
        return self._states[self._slots[age]]

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """The sum of the newest states with these weights, newest first."""
        by_slot = np.zeros(len(self._slots))
        by_slot[self._slots[: len(weights)]] = weights
        return by_slot @ self._states

    def lagrange(self, t: float, count: int) -> np.ndarray:
        """The weights of the newest `count` states in their polynomial's value at t."""
        times = np.array(self.times[:count])
        others = ~np.eye(len(times), dtype=bool)
        # [i, j] is (t − t_j) / (t_i − t_j), and 1 where j = i.
        factors = np.divide(t - times, times[:, None] - times, out=np.ones(others.shape), where=others)
        return factors.prod(axis=1)

    def at(self, t: float, count: int) -> np.ndarray:
        return self.combine(self.lagrange(t, count))
