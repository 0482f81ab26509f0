"""Write a schedule as C, with one function for each phase."""

from itertools import groupby

from ..topology.cell import Cell
from .functions import FUNCTIONS
from .graph import Node, Place, walk
from .routines import ROUTINES
from .schedule import Array, Job, Phase, Role, Schedule

# A loop takes one vector of points at a time, and its last step overlaps the one before. So the compiler writes no
# further copies of it for the points that are left over, which would take half of its time.
_HEADER = """#include <math.h>
#ifdef __AVX512F__
#define LANES 8
#else
#define LANES 4
#endif
#define EACH_POINT(size) \\
for (long next = 0, at = 0; next < (size); next += LANES, at = next < (size) - LANES ? next : (size) - LANES) \\
_Pragma("omp simd") for (long i = at; i < at + LANES; i++)
typedef void routine(long, const double *, const double *, const double *, const double *, double *);
static inline double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
static inline double finite_or_zero(double x) { return fabs(x) == INFINITY ? 0 : x; }
static inline double maximum(double x, double y) { return x > y || x != x ? x : y; }"""
_PARAMETERS = """long n, long regions, const long *volume_like, const long *faces_like,
routine **routines, double **tables, double **arrays, const double *numbers"""
_ARGUMENTS = 3  # Every routine takes as many as a lift on cubes, which has the most.
_REGION_OF_GEOMETRY = {Place.VOLUME: "volume_like[r]", Place.FACE: "faces_like[r]"}
# These come from the calculus itself, and the compiler makes use of them. All other numbers are data, so that
# one kernel serves every value of a parameter.
_LITERALS = (0, 0.25, 0.5, 1, 2, 4)


class Kernel:
    """The C `source` of a schedule, and what its functions expect as `arrays` and `numbers`, with their positions.

    `routines` and `tables` are in the order of `ROUTINES`. Region r reads its geometry from the regions
    volume_like[r] and faces_like[r], so that regions which are alike share it in the cache.
    """

    def __init__(self, schedule: Schedule, cell: Cell):
        self.schedule, self._routines = schedule, list(ROUTINES[cell])
        on_a_face = " * ".join("n" * (cell.dimension - 1))
        self._sizes = {Place.VOLUME: f"n * {on_a_face}", Place.FACE: f"{cell.faces} * {on_a_face}"}
        self.arrays: dict[Array, int] = {}
        self.numbers: dict[Node, int] = {}
        lines = [_HEADER]
        for number, phase in enumerate(schedule.phases):
            lines += [f"void phase{number}({_PARAMETERS}) {{", *self._body(phase), "}"]
        self.source = "\n".join(lines)

    def _body(self, phase: Phase) -> list[str]:
        for_each_region: list[str] = []
        once: list[str] = []
        for slot, group in groupby(phase.jobs, key=lambda job: job.slot):
            jobs = list(group)
            if not slot.pointwise:
                for_each_region += [self._call(job) for job in jobs]
            elif slot.place == Place.UNIFORM:  # this runs even on a rank without regions
                once += self._loop(slot.place, jobs)
            else:
                for_each_region += self._loop(slot.place, jobs)
        return ["for (long r = 0; r < regions; r++) {", *for_each_region, "}", *once]

    def _pointer(self, array: Array, place: Place) -> str:
        """Return the C expression that points to region r's values in the array."""
        start = f"arrays[{self.arrays.setdefault(array, len(self.arrays))}]"
        if array.role == Role.SUMS:
            return f"{start} + r"
        if array.role == Role.SCRATCH or place == Place.UNIFORM:
            return start
        region = _REGION_OF_GEOMETRY[place] if array.is_geometry else "r"
        return f"{start} + {region} * {self._sizes[place]}"

    def _call(self, job: Job) -> str:
        """Return the C statement that calls a primitive's routine."""
        node = job.node
        routine = self._routines.index((node.op, node.value))
        arguments = [self._pointer(self.schedule.array_of(arg), arg.place) for arg in node.args]
        arguments += ["0"] * (_ARGUMENTS - len(arguments))
        result = self._pointer(job.target, node.place)
        return f"routines[{routine}](n, tables[{routine}], {', '.join(arguments)}, {result});"

    def _loop(self, place: Place, jobs: list[Job]) -> list[str]:
        """Return the lines of one vectorised loop over a region's points."""
        stored_here = {job.node for job in jobs if job.target.role in (Role.SCRATCH, Role.KEPT)}

        def is_read(node: Node) -> bool:
            """Return whether the loop reads the node from memory, rather than computing it."""
            return not node.pointwise or (node in self.schedule.roles and node not in stored_here)

        names: dict[Node, str] = {}
        before: list[str] = []
        inside: list[str] = []
        for i, node in enumerate(walk((job.node for job in jobs), is_read)):
            name = names[node] = f"v{i}"
            if node.op == "number" and abs(node.value) in _LITERALS:
                names[node] = f"({node.value})"
            elif not is_read(node):
                formula = FUNCTIONS[node.op].c_code.format(*(names[arg] for arg in node.args))
                section = before if node.place == Place.UNIFORM else inside
                section.append(f"double {name} = {formula};")
            elif node.place == Place.UNIFORM:
                before.append(f"double {name} = numbers[{self.numbers.setdefault(node, len(self.numbers))}];")
            else:
                before.append(f"const double *in{i} = {self._pointer(self.schedule.array_of(node), place)};")
                inside.append(f"double {name} = in{i}[i];")
        for i, job in enumerate(jobs):
            before.append(f"double *out{i} = {self._pointer(job.target, place)};")
            inside.append(f"out{i}[i] = {names[job.node]};")
        if place == Place.UNIFORM:
            return ["{", *before, "long i = 0;", *inside, "}"]
        return ["{", *before, f"EACH_POINT({self._sizes[place]}) {{", *inside, "}}"]
