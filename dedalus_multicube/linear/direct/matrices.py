"""Turn linear formulas into their matrices within regions, in the form of `blocks`.

The graph is evaluated as the interpreter would, but with a matrix in place of the values of each linear node.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ...kernels import graph
from ...kernels.graph import Level, Node, Place
from ...kernels.interpreter import Values, interpret
from ...regions.grid import Grid
from .blocks import Matrix, Sheet, Unknown, along, identity, only_where, plus, times

SHEETS = {Place.VOLUME: [Sheet.VOLUME], Place.FACE: [Sheet.X_FACES, Sheet.Y_FACES], Place.UNIFORM: [Sheet.POINT]}


def _is_linear(node: Node) -> bool:
    return node.level == Level.INCREMENT


class RegionFormulas:
    """Linear `formulas`, with their coefficients as they are now. The constructor is collective.

    `places` says where each formula has its values. No formula may take the mean of a variable over an edge.
    """

    def __init__(self, formulas: Sequence[Node], places: Sequence[Place], grid: Grid):
        self._formulas, self._places, self._grid = formulas, places, grid
        nodes = graph.walk(formulas, lambda node: not _is_linear(node))
        self._steps = [node for node in nodes if _is_linear(node)]
        coefficients = [node for node in nodes if not _is_linear(node)]
        self._values: dict[Node, Values] = dict(zip(coefficients, interpret(coefficients, grid)))
        self.dtype = np.result_type(float, *{np.result_type(values) for values in self._values.values()})
        self._last_use = {arg: node for node in self._steps for arg in node.args if arg not in formulas}

    def apply(self, values: Mapping[Node, np.ndarray], chosen: Iterable[int]) -> list[np.ndarray]:
        """Evaluate the `chosen` formulas in all of this rank's regions, taking variables without `values` as 0.

        An integral gives its integrand, so that no rank need communicate.
        """
        grid = self._grid
        variables = {node: values.get(node, np.zeros(grid.shapes[node.place])) for node in self._steps if not node.args}
        formulas = [(self._formulas[number], self._places[number]) for number in chosen]
        formulas = [(node.args[0], Place.VOLUME) if node.op == "integ" else (node, place) for node, place in formulas]
        results = interpret([node for node, _ in formulas], grid, self._values | variables)
        return [np.broadcast_to(result, grid.shapes[place]) for result, (_, place) in zip(results, formulas)]


class RegionMatrices(RegionFormulas):
    """Their matrices on squares."""

    def __init__(self, formulas: Sequence[Node], places: Sequence[Place], grid: Grid):
        super().__init__(formulas, places, grid)
        self._known_constant: dict[tuple[float, Node, Sheet], bool] = {}
        self._sheets = self._needed_sheets()

    def _needed_sheets(self) -> dict[Node, set[Sheet]]:
        """Return the sheets on which each node is needed. Many are multiplied by 0 on one pair of faces."""
        needed = {node: set(SHEETS[node.place] if node in self._formulas else []) for node in self._steps}
        for node in reversed(self._steps):
            sheets = needed[node]
            if node.op == "multiply":
                (coefficient,) = (arg for arg in node.args if not _is_linear(arg))
                sheets = {sheet for sheet in sheets if not self._is_everywhere(0, coefficient, sheet)}
            for arg in filter(_is_linear, node.args):
                if sheets:
                    needed[arg].update(sheets if node.pointwise and arg.place == node.place else SHEETS[arg.place])
        return needed

    def __call__(self, regions: np.ndarray, variables: Collection[Node]) -> list[dict[Sheet, Matrix]]:
        """Return each formula's matrix on each of its sheets, in these regions and for these variables alone."""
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
        """Return the matrix of one node on one sheet, from the `known` matrices of its arguments."""
        grid, axis = self._grid, node.value

        def argument(number: int, there: int = sheet) -> Matrix:
            return self._on(Sheet(there), known.get(node.args[number], {}))

        def lifted(number: int, axis: int) -> Matrix:
            return along(axis, grid.lift_rows.T, argument(number, axis))

        match node.op:
            case "input":
                return identity(Unknown(node, sheet), sheet.shape(grid.N))
            case "mark" | "spread":
                return argument(0)
            case "add":
                return plus(argument(0), argument(1))
            case "multiply":
                linear = 0 if _is_linear(node.args[0]) else 1
                coefficient, matrix = node.args[1 - linear], argument(linear)
                if not matrix or self._is_everywhere(0, coefficient, sheet):
                    return {}
                if self._is_everywhere(1, coefficient, sheet):
                    return matrix
                return times(self._coefficient(coefficient, sheet, regions), matrix)
            case "where":
                chosen = self._coefficient(node.args[0], sheet, regions) != 0
                return plus(only_where(chosen, argument(1)), only_where(~chosen, argument(2)))
            case "diff":
                return plus(along(axis, grid.derivative, argument(0)), lifted(1, axis))
            case "lift":
                return plus(lifted(0, 0), lifted(1, 1))
            case "on_faces":
                return along(sheet, grid.value_rows, argument(0, Sheet.VOLUME))
            case "derivative_across":
                return along(sheet, grid.derivative_rows, argument(0, Sheet.VOLUME))
            case "average_near_faces":
                return along(sheet, grid.average_rows, argument(0, Sheet.VOLUME))
            case "derivative_along":
                return along(1 - sheet, grid.derivative, argument(0))
            case "lift_on_faces":
                return along(sheet, grid.value_rows, lifted(0, axis))
            case "integ":  # over this region alone
                weights = grid.basis.weights[None]
                return along(0, weights, along(1, weights, argument(0, Sheet.VOLUME)))
        raise NotImplementedError(f"The matrix of {node.op}")

    def _on(self, sheet: Sheet, matrices: dict[Sheet, Matrix]) -> Matrix:
        """Return a node's matrix on this sheet. That of a single number is repeated at every point."""
        if sheet in matrices:
            return matrices[sheet]
        shape = sheet.shape(self._grid.N)
        of_number = matrices.get(Sheet.POINT, {})
        return {key: np.broadcast_to(block, block.shape[:3] + shape) for key, block in of_number.items()}

    def _on_sheet(self, coefficient: Node, sheet: Sheet) -> np.ndarray:
        """Return a coefficient's values as [region, x, y], or as a single number if it is uniform."""
        values = np.asarray(self._values[coefficient])
        if not values.ndim or sheet == Sheet.VOLUME:
            return values
        return values[:, :2] if sheet == Sheet.X_FACES else values[:, 2:].swapaxes(1, 2)

    def _coefficient(self, node: Node, sheet: Sheet, regions: np.ndarray) -> np.ndarray:
        """Return a coefficient's values in these regions, in a shape that multiplies blocks."""
        values = self._on_sheet(node, sheet)
        return np.ascontiguousarray(values[regions])[:, None, None] if values.ndim else values

    def _is_everywhere(self, number: float, coefficient: Node, sheet: Sheet) -> bool:
        """Return whether the coefficient equals this number all over the sheet, in all of this rank's regions."""
        key = number, coefficient, sheet
        if key not in self._known_constant:
            values = self._on_sheet(coefficient, sheet)
            self._known_constant[key] = not values.size or bool(values.flat[0] == number and (values == number).all())
        return self._known_constant[key]
