"""Measure speed and memory as ratios within this run. It fails only if a result is wrong."""

import argparse
import dataclasses
import importlib
import json
import logging
import sys

GROUPS = {
    "flow": ("flagship", "growth", "cold_start", "floors"),
    "peers": ("eigenvalues", "linear_elements", "poisson"),
    "shallow_water": ("jet",),
    "convection": ("convection",),
    "wake": ("wake",),
    "steps": ("steps",),
    "cavity": ("driven_cavity",),
    "corners": ("l_shape",),
    "geometry": ("hyperbolic_spectrum", "long_spectrum", "spectrum_at_each_N", "pattern"),
    "cubes": ("solid_spectrum", "solid_flow", "solid_laplacian", "solid_poisson", "solid_growth"),
    "census": ("census",),
    "spaces_accuracy": ("space_spectra", "coexact_spectra", "two_cuttings", "exact_flows", "return_to_einstein"),
    "points": ("at_point",),
    "parts": ("joined_parts",),
    "meshes": ("loading",),
    "large": ("ranks", "million", "two_ranks"),
    "errors": ("error_bars", "cost_of_error_bars", "cost_of_signs"),
    "choices": ("auto",),
    "shares": ("busiest_rank",),
}
MODULE_OF = {name: module for module, names in GROUPS.items() for name in names}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", nargs="+", choices=MODULE_OF, default=list(MODULE_OF), help="default: all, in an hour")
parser.add_argument("--json", action="store_true", help="print the rows as one JSON object")
parser.add_argument("--plot", metavar="FILE", help="draw error against time, for us and the peers")
args = parser.parse_args()
logging.disable()  # the search for settings passes through unresolved ones

rows, report = [], sys.stderr if args.json else sys.stdout
for name in args.only:
    for row in getattr(importlib.import_module(f"benchmarks.{MODULE_OF[name]}"), name)():
        rows.append(row)
        print(f"{row.work:68} {row.value:10.4g}", file=report, flush=True)
        if row.details:
            print(f"    {row.details}", file=report, flush=True)
if args.plot and "benchmarks.peers" in sys.modules:
    sys.modules["benchmarks.peers"].plot(args.plot)
if args.json:
    print(json.dumps({"rows": [dataclasses.asdict(row) for row in rows]}, default=float))
