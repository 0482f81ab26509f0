"""The Ricci-DeTurck flow: on more ranks, at other sizes, and with no kernels cached."""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.regression import FLOORS

from .measure import Row, python, require

LINK_FLOOR = FLOORS["smooth"]["genus2_10"]  # a chain of genus G has 3 (G − 1) / (G + 1) times this
ROUNDS = 4  # of which the best counts


def command(surface, N, *options, **settings):
    return python(["-m", "dedalus_multicube", "flow", surface, "-N", N, *options, "--json"], **settings)


def to_time_5(surface, N, floor, ranks=1, **settings):
    result = command(surface, N, "--stop-time", 5, ranks=ranks, **settings)
    require(result["E_R"] <= floor, f"{surface} at N = {N} has E_R = {result['E_R']:.1e}")
    return result


def flagship():
    command("genus5", 8)  # fills the kernel cache
    with ThreadPoolExecutor() as pool:  # two halves that never communicate: what this machine allows at best
        halves = max(run["seconds"] for run in pool.map(lambda _: to_time_5("genus3", 40, 5e-8), range(2)))
    runs = [to_time_5("genus5", 40, 5e-8, ranks) for ranks in (1, 2, 1, 2)]
    one, two = (min(runs[i::2], key=lambda run: run["seconds"]) for i in (0, 1))
    details = {key: one[key] for key in ("seconds", "steps", "operator_applications", "peak_megabytes", "E_R")}
    yield Row("Flow: 1 rank's time over 2 ranks'", one["seconds"] / two["seconds"], details)
    yield Row("Flow: 2 ranks' time over two independent halves'", two["seconds"] / halves, {"two": two["seconds"]})


def growth():
    command("genus5", 8)
    small = [to_time_5("genus5", 24, 6 * LINK_FLOOR[24])]
    wide = to_time_5("genus41", 24, 9 * LINK_FLOOR[24])
    small.append(to_time_5("genus5", 24, 6 * LINK_FLOOR[24]))
    fine = to_time_5("genus5", 48, 6 * LINK_FLOOR[40])
    small.append(to_time_5("genus5", 24, 6 * LINK_FLOOR[24]))
    for work, run, key in [
        ("genus41 over genus5 at N = 24: time", wide, "seconds"),
        ("genus41 over genus5 at N = 24: memory", wide, "peak_megabytes"),
        ("N = 48 over N = 24 on genus5: time", fine, "seconds"),
    ]:
        base = float(np.median([each[key] for each in small]))
        yield Row(work, run[key] / base, {"larger": run[key], "smaller": base})


def cold_start():
    def cold_and_warm():
        with tempfile.TemporaryDirectory() as cache:
            return [to_time_5("genus5", 40, 5e-8, DEDALUS_MULTICUBE_CACHE=cache)["process_seconds"] for _ in "12"]

    cold, warm = np.min([cold_and_warm() for _ in range(ROUNDS)], axis=0).tolist()
    yield Row("Flow: extra seconds with an empty kernel cache", cold - warm, {"warm": warm})


def floors():
    for reference, tables in FLOORS.items():
        cases = [(name, *max(floors.items())) for name, floors in tables.items()]
        ratios = {f"{name} {N}": command(name, N, "--reference", reference)["E_R"] / floor for name, N, floor in cases}
        require(max(ratios.values()) < 3, f"every table reaches its floor with the {reference} metric")
        yield Row(f"E_R over the known floor, {reference} metric, worst table", max(ratios.values()), ratios)
    sphere = [command("sphere_6", N, "--reference", "round", "--noise", 0.1)["E_R"] for N in range(8, 33)]
    require(max(sphere) < 1e-4, "the noisy sphere comes back at every N")
    yield Row("Noisy round sphere: worst E_R for N = 8 to 32", max(sphere), {"N = 32": sphere[-1]})
