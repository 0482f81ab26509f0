"""Short ways to state problems and measure errors."""

import numpy as np

import dedalus_multicube as dm


def posed(kind, unknowns, equations, names=None, **options):
    problem = kind(unknowns, namespace=names, **options)
    for equation in [equations] if isinstance(equations, str) else equations:
        problem.add_equation(equation)
    return problem


def largest(expression):
    return np.abs(expression.evaluate()["g"]).max()


def norm(expression):
    """The L² norm of a scalar or a vector."""
    return float(dm.integ(expression @ expression if expression.indices else expression**2)) ** 0.5


def repeated(pairs):
    return np.repeat(*zip(*pairs))


def eigenvalues(field, operator, count, names=None, target=0):
    lam = field.domain.Constant("lam")
    solver = posed(dm.EVP, [field], f"{operator} = lam*{field}", names, eigenvalue=lam).build_solver()
    solver.solve_sparse(count, target)
    return solver.eigenvalues
