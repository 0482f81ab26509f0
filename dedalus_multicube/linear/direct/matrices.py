"""The matrices of linear formulas within regions, from their coefficients and the one-dimensional matrices.

Values live on *sheets*, which have two axes each: the volume, the two faces that x crosses, the two that y crosses,
or a single point. Every primitive is a small matrix along one axis of a sheet. Until one has acted along an axis,
a formula's matrix is diagonal there and is stored as such, so only mixed derivatives ever cost N⁴. Their
blocks are left as recipes, to be worked out in the end for a few regions at a time, in cache.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...kernels import graph
from ...kernels.graph import Level, Node, Place
from ...kernels.interpreter import Values, interpret
from ...regions.grid import Grid

ENTRIES_IN_CACHE = 2**16


class Sheet(IntEnum):
    X_FACES = 0  # these two are numbered as the axes that cross them
    Y_FACES = 1
    VOLUME = 2
    POINT = 3

    def shape(self, N: int) -> tuple[int, int]:
        return [(2, N), (N, 2), (N, N), (1, 1)][self]


SHEETS = {Place.VOLUME: [Sheet.VOLUME], Place.FACE: [Sheet.X_FACES, Sheet.Y_FACES], Place.UNIFORM: [Sheet.POINT]}


class Columns(NamedTuple):
    """The values of one variable on one sheet, and the axes along which a block of a matrix is diagonal in them."""

    variable: Node
    sheet: Sheet
    diagonal: tuple[bool, bool]


Recipe = Callable[[slice], np.ndarray]  # makes a new array, for some of the regions
Block = np.ndarray | Recipe  # [x, y, region, x′, y′], where a diagonal axis has one x′ or y′
Matrix = dict[Columns, Block]  # their sum
ALL = slice(None)


def in_parts(block: Block, regions: int, N: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Ranges of that many regions, each with its part of the block."""
    if callable(block):
        step = max(1, ENTRIES_IN_CACHE // N**4)
        for start in range(0, regions, step):
            yield slice(start, start + step), block(slice(start, start + step))
    else:
        yield ALL, block


def _is_linear(node: Node) -> bool:
    return node.level == Level.INCREMENT


def _identity(variable: Node, sheet: Sheet, N: int, regions: int) -> Matrix:
    diagonal = sheet != Sheet.POINT
    return {Columns(variable, sheet, (diagonal, diagonal)): np.ones((*sheet.shape(N), regions, 1, 1))}


def _block_sum(first: Block, second: Block) -> Block:
    if callable(first) and callable(second):
        return lambda part: _update(np.add, first(part), second(part))
    return np.add(first, second)  # type: ignore[arg-type]  # blocks of one shape are of one kind


def _block_times(coefficient: np.ndarray, block: Block) -> Block:
    if callable(block):
        return lambda part: _update(
            np.multiply, block(part), coefficient[:, :, part] if coefficient.ndim else coefficient
        )
    return coefficient * block


def _update(operation: np.ufunc, array: np.ndarray, other: np.ndarray) -> np.ndarray:
    """In place, unless a real array meets a complex one."""
    return operation(array, other, out=array if array.itemsize >= other.itemsize else None)


def _sum(first: Matrix, second: Matrix) -> Matrix:
    return first | {key: _block_sum(first[key], block) if key in first else block for key, block in second.items()}


def _times(coefficient: np.ndarray, matrix: Matrix) -> Matrix:
    if not (matrix and coefficient.any()):
        return {}
    return (
        matrix if (coefficient == 1).all() else {key: _block_times(coefficient, block) for key, block in matrix.items()}
    )


def _only_where(chosen: np.ndarray, matrix: Matrix) -> Matrix:
    def masked(block: Block) -> Block:
        if callable(block):
            return lambda part: np.where(chosen[:, :, part], block(part), 0)
        return np.where(chosen, block, 0)

    if not chosen.any():
        return {}
    return matrix if chosen.all() else {key: masked(block) for key, block in matrix.items()}


def _along(axis: int, P: np.ndarray, matrix: Matrix) -> Matrix:
    """The product with P, which acts along one axis."""
    result: Matrix = {}
    for (variable, sheet, (in_x, in_y)), block in matrix.items():
        M = block(ALL) if callable(block) else block
        product = _with_diagonal(axis, P, M) if (in_x, in_y)[axis] else _with_dense(axis, P, M)
        columns = Columns(variable, sheet, (in_x and axis != 0, in_y and axis != 1))
        fills_volume = len(P) == M.shape[1 - axis] > 2
        is_large = fills_volume and sheet == Sheet.VOLUME and not any(columns.diagonal)
        result = _sum(result, {columns: product if is_large else product(ALL)})
    return result


def _with_diagonal(axis: int, P: np.ndarray, M: np.ndarray) -> Recipe:
    M = np.ascontiguousarray(M.swapaxes(axis, 3 + axis))
    # P is repeated along the other axis of the columns, which gives numpy long rows to work on.
    if axis == 0:
        factor = P[:, None, None, :, None].repeat(M.shape[4], axis=4)
    else:
        factor = P[None, :, None, None, :].repeat(M.shape[3], axis=3)
    return lambda part: factor * M[:, :, part]


def _with_dense(axis: int, P: np.ndarray, M: np.ndarray) -> Recipe:
    def product(part: slice) -> np.ndarray:
        ours = M[:, :, part]
        result = P @ ours.reshape(*ours.shape[: axis + 1], -1)
        return result.reshape(*result.shape[:-1], *ours.shape[axis + 1 :])

    return product


class RegionMatrices:
    """For `formulas` without means of the increments, with their coefficients as they are now. Collective."""

    def __init__(self, formulas: Sequence[Node], places: Sequence[Place], grid: Grid):
        self._formulas, self._places, self._grid = formulas, places, grid
        nodes = graph.walk(formulas, lambda node: not _is_linear(node))
        self._steps = [node for node in nodes if _is_linear(node)]
        coefficients = [node for node in nodes if not _is_linear(node)]
        self._values: dict[Node, Values] = dict(zip(coefficients, interpret(coefficients, grid)))
        self.dtype = np.result_type(float, *{np.result_type(values) for values in self._values.values()})
        self._last_use = {arg: node for node in self._steps for arg in node.args if arg not in formulas}
        self._sheets = self._needed_sheets()

    def _needed_sheets(self) -> dict[Node, set[Sheet]]:
        """Many formulas are used on one pair of faces only, and get the factor 0 on the other."""
        needed = {node: set(SHEETS[node.place] if node in self._formulas else []) for node in self._steps}
        for node in reversed(self._steps):
            sheets = needed[node]
            if node.op == "multiply":
                (factor,) = (arg for arg in node.args if not _is_linear(arg))
                sheets = {sheet for sheet in sheets if np.any(self._on_sheet(factor, sheet))}
            for arg in filter(_is_linear, node.args):
                if sheets:
                    needed[arg].update(sheets if node.pointwise and arg.place == node.place else SHEETS[arg.place])
        return needed

    def __call__(self, regions: np.ndarray, variables: Collection[Node]) -> list[dict[Sheet, Matrix]]:
        """Each formula's matrix in these of the rank's regions, on each of its sheets. Other variables are 0."""
        known: dict[Node, dict[Sheet, Matrix]] = {}
        for node in self._steps:
            if node.args or node in variables:
                known[node] = {sheet: self._matrix(node, sheet, known, regions) for sheet in sorted(self._sheets[node])}
            for arg in node.args:
                if self._last_use.get(arg) is node:  # free its memory
                    known.pop(arg, None)
        return [
            {sheet: self._on(sheet, known.get(formula, {})) for sheet in SHEETS[place]}
            for formula, place in zip(self._formulas, self._places)
        ]

    def _matrix(self, node: Node, sheet: Sheet, known: dict[Node, dict[Sheet, Matrix]], regions: np.ndarray) -> Matrix:
        grid, axis = self._grid, node.value

        def argument(number: int, there: int = sheet) -> Matrix:
            return self._on(Sheet(there), known.get(node.args[number], {}))

        def lifted(number: int, axis: int) -> Matrix:
            return _along(axis, grid.lift_rows.T, argument(number, axis))

        match node.op:
            case "input":
                return _identity(node, sheet, grid.N, len(regions))
            case "mark" | "spread":
                return argument(0)
            case "add":
                return _sum(argument(0), argument(1))
            case "multiply":
                linear = 0 if _is_linear(node.args[0]) else 1
                return _times(self._coefficient(node.args[1 - linear], sheet, regions), argument(linear))
            case "where":
                chosen = self._coefficient(node.args[0], sheet, regions) != 0
                return _sum(_only_where(chosen, argument(1)), _only_where(~chosen, argument(2)))
            case "diff":
                return _sum(_along(axis, grid.derivative, argument(0)), lifted(1, axis))
            case "lift":
                return _sum(lifted(0, 0), lifted(1, 1))
            case "on_faces":
                return _along(sheet, grid.value_rows, argument(0, Sheet.VOLUME))
            case "derivative_across":
                return _along(sheet, grid.derivative_rows, argument(0, Sheet.VOLUME))
            case "average_near_faces":
                return _along(sheet, grid.average_rows, argument(0, Sheet.VOLUME))
            case "derivative_along":
                return _along(1 - sheet, grid.derivative, argument(0))
            case "lift_on_faces":
                return _along(sheet, grid.value_rows, lifted(0, axis))
            case "integ":  # this region's part of it
                weights = grid.basis.weights[None]
                return _along(0, weights, _along(1, weights, argument(0, Sheet.VOLUME)))
        raise NotImplementedError(f"The matrix of {node.op}")

    def _on(self, sheet: Sheet, matrices: dict[Sheet, Matrix]) -> Matrix:
        """A single number is repeated over the sheet."""
        if sheet in matrices:
            return matrices[sheet]
        shape = sheet.shape(self._grid.N)
        of_number = matrices.get(Sheet.POINT, {})
        return {key: np.broadcast_to(M, shape + M.shape[2:]) for key, M in of_number.items() if not callable(M)}

    def _on_sheet(self, coefficient: Node, sheet: Sheet) -> np.ndarray:
        """[region, x, y], or one number."""
        values = np.asarray(self._values[coefficient])
        if not values.ndim or sheet == Sheet.VOLUME:
            return values
        return values[:, :2] if sheet == Sheet.X_FACES else values[:, 2:].swapaxes(1, 2)

    def _coefficient(self, node: Node, sheet: Sheet, regions: np.ndarray) -> np.ndarray:
        values = self._on_sheet(node, sheet)
        return values[regions].transpose(1, 2, 0).copy()[..., None, None] if values.ndim else values
