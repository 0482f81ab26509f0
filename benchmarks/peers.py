"""Against NGSolve and LaPy. Each side tries a range of settings, and its fastest accurate one counts."""

import itertools

from . import measure, ours, rivals
from .measure import Row, require

TRIALS = {}  # problem -> contender -> [(seconds, error)], for the plot


def afresh(function, settings):
    return measure.afresh(function.__module__.rpartition(".")[2], function.__name__, *settings)["result"]


def climb(problem, contender, function, families, accuracy):
    """Each family lists settings of rising cost. Returns the fastest of all settings that are accurate."""
    accurate = []
    function(*families[0][0])  # fills the kernel cache
    for family in families:
        for settings in family:
            seconds, error, *_ = function(*settings)
            TRIALS.setdefault(problem, {}).setdefault(contender, []).append((seconds, error))
            if error <= accuracy:
                accurate.append((min(seconds, function(*settings)[0]) if seconds < 10 else seconds, settings))
            if error <= accuracy or (accurate and seconds > 1.5 * min(accurate)[0]):
                break
    require(bool(accurate), f"{contender} reaches {accuracy} on {problem}")
    return min(accurate)[1]


def best_run(runs, accuracy, contender):
    """The fastest of the runs that are accurate. ARPACK now and then misses a copy of an eigenvalue."""
    accurate = [run for run in runs if run[1] <= accuracy]
    required = len(runs) if contender == "dedalus_multicube" else 1
    require(len(accurate) >= required, f"{contender} reaches {accuracy} when it is timed")
    return min(accurate)


def duel(our_function, our_settings, their_function, their_settings, accuracy, rounds=7):
    """Our best run and NGSolve's, of several rounds in turn."""
    results = [(afresh(our_function, our_settings), afresh(their_function, their_settings)) for _ in range(rounds)]
    us, them = zip(*results)
    return best_run(us, accuracy, "dedalus_multicube"), best_run(them, accuracy, "NGSolve")


def details(us, our_settings, them, their_settings):
    return {"ours": us, "our_settings": our_settings, "theirs": them, "their_settings": their_settings}


def eigenvalues():
    problem = "49 eigenvalues of the sphere"
    mine = climb(problem, "dedalus_multicube", ours.sphere_eigenvalues, [[(N, 1e-6) for N in range(7, 20)]], 1e-10)
    families = [
        [(maxh, order, quads, method) for order in range(lowest, 19)]
        for quads, method in [(False, "arpack"), (True, "arpack"), (False, "arnoldi")]
        for maxh, lowest in [(0.5, 5), (0.4, 6), (0.3, 6), (0.2, 5), (0.7, 10), (1.0, 13)]
    ]
    theirs = climb(problem, "NGSolve", rivals.ngsolve_eigenvalues, families, 1e-10)
    us, them = duel(ours.sphere_eigenvalues, mine, rivals.ngsolve_eigenvalues, theirs, 1e-10)
    yield Row("Eigenvalues to 1e-10: NGSolve's time over ours", them[0] / us[0], details(us, mine, them, theirs))


def linear_elements():
    problem = "The same, relative error"
    settings = [[(N, 1e-3, True) for N in range(6, 14)]]
    mine = climb(problem, "dedalus_multicube", ours.sphere_eigenvalues, settings, 1e-4)
    us = best_run([afresh(ours.sphere_eigenvalues, mine) for _ in range(5)], 1e-4, "dedalus_multicube")
    # The error falls as frequency⁻², so one cheap mesh tells which is the coarsest that will do.
    error, lumped = min((rivals.lapy_eigenvalues(50, lumped)[1], lumped) for lumped in (True, False))
    needed = int(50 * (error / 1e-4) ** 0.5) + 1
    family = [(frequency, lumped) for frequency in (12, 25, 50, 100, needed, needed + 2, needed + 6)]
    theirs = climb(problem, "LaPy", rivals.lapy_eigenvalues, [family], 1e-4)
    them = best_run(TRIALS[problem]["LaPy"], 1e-4, "LaPy")
    yield Row("Eigenvalues to 1e-4: LaPy's time over ours", them[0] / us[0], details(us, mine, them, theirs))


def poisson():
    problem = "Poisson on a torus"
    families = [
        [(maxh, order, quads, condense) for order in range(lowest, 19)]
        for quads, condense in [(False, True), (True, True), (False, False)]
        for maxh, lowest in [(0.7, 5), (0.5, 7), (0.35, 6), (0.85, 11), (1.0, 12)]
    ]
    theirs = climb(problem, "NGSolve", rivals.ngsolve_poisson, families, 1e-10)
    several = [(4, 2), (4, 3), (6, 3), (8, 4)]
    for matsolver, layouts in ("iterative", [(2, 2), *several]), ("direct", several):
        families = [[(layout, N, matsolver) for N in range(6, 40)] for layout in layouts]
        mine = climb(problem, "dedalus_multicube", ours.torus_poisson, families, 1e-10)
        us, them = duel(ours.torus_poisson, mine, rivals.ngsolve_poisson, theirs, 1e-10)
        found = details(us, mine, them, theirs)
        yield Row(f"Poisson to 1e-10, {matsolver}: NGSolve's time over ours", them[0] / us[0], found)
        yield Row(f"Each further right side, {matsolver}: NGSolve's time over ours", them[2] / us[2])


def plot(path):
    """Error against time. A line joins the trials that no faster one of the same code beats."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, len(TRIALS), figsize=(3.8 * len(TRIALS), 3.4), layout="constrained", squeeze=False)
    for ax, (problem, contenders) in zip(axes[0], TRIALS.items()):
        for name, trials in contenders.items():
            colour = {"dedalus_multicube": "C3", "NGSolve": "C0", "LaPy": "C2"}[name]
            seconds, errors = zip(*sorted(trials))
            ax.loglog(seconds, errors, ".", color=colour, alpha=0.35)
            ax.step(seconds, list(itertools.accumulate(errors, min)), color=colour, where="post", label=name)
        ax.set(title=problem, xlabel="seconds, set-up included", ylabel="error", ylim=(None, 1))
        ax.xaxis.set_minor_formatter("")
        ax.legend()
    figure.savefig(path, dpi=90)
