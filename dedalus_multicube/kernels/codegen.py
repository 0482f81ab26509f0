"""Turn a graph into C.

A *phase* is what can be done between two communications. It is one C function that finishes a region before
it starts the next, so that intermediate arrays stay in cache. Within it, all pointwise work between two
primitives is one vectorised loop.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from .functions import FUNCTIONS
from .graph import PRIMITIVES, Level, Node, Place, walk

# A primitive and its parameter: its routine in primitives.c, and the table of the grid which that needs
_CALLS = {
    ("diff", 0): ("diff_x", "halves"),
    ("diff", 1): ("diff_y", "halves_t"),
    ("lift", None): ("lift", "lift"),
    ("trace", "value"): ("trace", "value"),
    ("trace", "across"): ("trace", "across"),
    ("trace", "near"): ("trace", "near"),
    ("rim", 0): ("rim_x", "rim"),
    ("rim", 1): ("rim_y", "rim"),
    ("along", None): ("along", "derivative_t"),
    ("integ", None): ("integ", "weights"),
}
ROUTINES, TABLES = (list(dict.fromkeys(column)) for column in zip(*_CALLS.values()))
_HEADER = """#include <math.h>
typedef void routine(long, const double *, const double *, const double *, double *);
static inline double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
static inline double finite_or_zero(double x) { return fabs(x) == INFINITY ? 0 : x; }
static inline double maximum(double x, double y) { return x > y || x != x ? x : y; }"""
_PARAMETERS = "long n, long regions, const long *twin, routine **f, double **p, const double *numbers"
_SIZE = {Place.VOLUME: "n * n", Place.FACE: "4 * n"}
_COMMUNICATE = ("mean", "integ")
Array = tuple[str, Any]  # a role, and a node or the position of an output


@dataclass
class Phase:
    """The nodes that are communicated after one C function."""

    means: list[Node] = field(default_factory=list)
    integrals: list[Node] = field(default_factory=list)


def is_geometry(role: str, node: Any) -> bool:
    return role == "input" and node.level == Level.GEOMETRY


class Kernel:
    """The C source for `outputs`, and the arguments that it expects.

    Each function takes (n, regions, twin, `ROUTINES`, pointers, numbers). Region r reads its geometry, inside
    and on its faces, from the regions twin[r], so that regions which are alike share it in the cache. The numbers
    are `uniforms`. The pointers are the grid's `TABLES` and then `arrays`, whose roles are: "input"; "output";
    "kept" between phases; "scratch" for one region; "send" and "receive" of a mean; "sums" of an integral.
    """

    def __init__(self, outputs: Sequence[tuple[Node, Place]]):
        self.arrays: dict[Array, int] = {}
        self.uniforms: dict[Node, int] = {}
        nodes = walk(node for node, _ in outputs)
        self._time = self._schedule(nodes)
        self.phases = [Phase() for _ in range(1 + max(phase for phase, _ in self._time.values()))]
        self._stored = self._storage(nodes)

        # A job computes a node into an array: (time, is pointwise, place, node, array)
        jobs: list[tuple[Any, ...]] = [
            (self._time[node], True, at, node, ("output", i)) for i, (node, at) in enumerate(outputs)
        ]
        for node in nodes:
            if node.op == "mean":
                self.phases[self._time[node][0] - 1].means.append(node)
                jobs.append((self._time[node.args[0]], True, Place.FACE, node.args[0], ("send", node)))
            elif node.op == "integ":
                phase, step = self._time[node.args[0]]
                self.phases[phase].integrals.append(node)
                jobs.append(((phase, step + 1), False, Place.UNIFORM, node, ("sums", node)))
            elif node.args and node in self._stored:
                jobs.append((self._time[node], node.pointwise, node.place, node, (self._stored[node], node)))
        jobs.sort(key=lambda job: job[:3])

        bodies: list[list[str]] = [[] for _ in self.phases]
        afterwards: list[list[str]] = [[] for _ in self.phases]
        for ((phase, _), pointwise, place), group in groupby(jobs, key=lambda job: job[:3]):
            work = [job[3:] for job in group]
            if not pointwise:
                bodies[phase] += [self._call(node, array) for node, array in work]
            else:  # a uniform output is due even on a rank without regions
                (afterwards if place == Place.UNIFORM else bodies)[phase] += self._loop(place, work)
        lines = [_HEADER]
        for phase, (body, after) in enumerate(zip(bodies, afterwards)):
            lines += [f"void phase{phase}({_PARAMETERS}) {{"]
            lines += ["for (long r = 0; r < regions; r++) {", *body, "}", *after, "}"]
        self.source = "\n".join(lines)

    @staticmethod
    def _schedule(nodes: list[Node]) -> dict[Node, tuple[int, int]]:
        """The earliest (phase, step) of each node."""
        time: dict[Node, tuple[int, int]] = {}
        for node in nodes:
            phase, step = max([time[arg] for arg in node.args], default=(0, 0))
            time[node] = (phase + 1, 0) if node.op in _COMMUNICATE else (phase, step + (node.op in PRIMITIVES))
        return time

    def _storage(self, nodes: list[Node]) -> dict[Node, str]:
        """The role of each node that is held in an array. All others are recomputed where they are used."""
        stored = {}
        for node in nodes:
            if node.place != Place.UNIFORM and not node.pointwise:
                stored[node] = {"input": "input", "mean": "receive"}.get(node.op, "scratch")
            for arg in node.args:
                if node.op == "mean" or arg.place == Place.UNIFORM or arg.op in ("input", "mean"):
                    continue
                phase, step = self._time[arg]
                later = phase < self._time[node][0] and node.op != "integ"
                if later and (step > 0 or node.op in PRIMITIVES):
                    stored[arg] = "kept"
                elif node.op in PRIMITIVES:
                    stored.setdefault(arg, "scratch")
        # What is recomputed in a later phase needs its ingredients there too.
        needed = {node: self._time[node][0] for node in nodes}
        for node in reversed(nodes):
            if stored.get(node) == "scratch" and needed[node] > self._time[node][0]:
                stored[node] = "kept"
            if node.pointwise:
                for arg in node.args:
                    needed[arg] = max(needed[arg], self._time[node][0] if node in stored else needed[node])
        return stored

    def _pointer(self, array: Array, place: Place) -> str:
        pointer = f"p[{len(TABLES) + self.arrays.setdefault(array, len(self.arrays))}]"
        if place == Place.UNIFORM:
            return f"{pointer} + r" if array[0] == "sums" else pointer
        if array[0] == "scratch":
            return pointer
        region = f"twin[2 * r + {place - 1}]" if is_geometry(*array) else "r"
        return f"{pointer} + {region} * {_SIZE[place]}"

    def _call(self, node: Node, array: Array) -> str:
        routine, table = _CALLS[node.op, node.value]
        first, second, *_ = [*(self._pointer((self._stored[arg], arg), arg.place) for arg in node.args), "0"]
        out = self._pointer(array, node.place)
        return f"f[{ROUTINES.index(routine)}](n, p[{TABLES.index(table)}], {first}, {second}, {out});"

    def _loop(self, place: Place, work: list[tuple[Node, Array]]) -> list[str]:
        computed = {node for node, array in work if array[1] is node}

        def ready(node: Node) -> bool:
            return not node.pointwise or (node in self._stored and node not in computed)

        names: dict[Node, str] = {}
        before: list[str] = []
        inside: list[str] = []
        for i, node in enumerate(walk((node for node, _ in work), ready)):
            name = names[node] = f"v{i}"
            if node.op == "number" and abs(node.value) in (0, 0.25, 0.5, 1, 2, 4):
                names[node] = f"({node.value})"
            elif not ready(node):
                formula = FUNCTIONS[node.op].c_code.format(*(names[arg] for arg in node.args))
                (before if node.place == Place.UNIFORM else inside).append(f"double {name} = {formula};")
            elif node.place == Place.UNIFORM:  # other numbers are data, so one kernel serves all parameters
                before.append(f"double {name} = numbers[{self.uniforms.setdefault(node, len(self.uniforms))}];")
            else:
                before.append(f"const double *in{i} = {self._pointer((self._stored[node], node), place)};")
                inside.append(f"double {name} = in{i}[i];")
        for i, (node, array) in enumerate(work):
            before.append(f"double *out{i} = {self._pointer(array, place)};")
            inside.append(f"out{i}[i] = {names[node]};")
        loop = f"for (long i = 0; i < {_SIZE.get(place, 1)}; i++) {{"
        return ["{", *before, "#pragma omp simd", loop, *inside, "}}"]
