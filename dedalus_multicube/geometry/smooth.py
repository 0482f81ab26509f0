"""reference="smooth", the default."""

from dataclasses import dataclass

from .blended import Blended
from .formulas import Scalar
from .reference import Definition


@dataclass(frozen=True)
class Smooth(Blended):
    """The blend in which c and log ψ are polynomials, so that it needs fewer points than the paper's."""

    name = "smooth"

    def h(self, w: Scalar) -> Scalar:
        # 1 − w⁴(35 − 84w + 70w² − 20w³), factored so that it vanishes exactly at w = 1
        return (1 - w) ** 4 * (1 + w * (4 + w * (10 + 20 * w)))

    def f(self, w: Scalar) -> Scalar:
        return w * (1 - w) ** 4

    def definition(self) -> Definition:
        return {"kind": "smooth"}
