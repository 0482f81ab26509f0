"""Measure each target as a ratio within this run. Exits with 1 if one is missed."""

import argparse
import dataclasses
import importlib
import json
import logging
import sys

GROUPS = {
    "flow": ("right_hand_side", "flagship", "growth", "cold_start", "floors"),
    "peers": ("eigenvalues", "linear_elements", "poisson"),
    "large": ("ranks", "million"),
}
MODULE_OF = {name: module for module, names in GROUPS.items() for name in names}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", nargs="+", choices=MODULE_OF, default=list(MODULE_OF), help="default: all, in 25 minutes")
parser.add_argument("--json", action="store_true", help="print the rows as one JSON object")
parser.add_argument("--plot", metavar="FILE", help="draw error against time, for us and the peers")
args = parser.parse_args()
logging.disable(logging.INFO)

rows = []
for name in args.only:
    for row in getattr(importlib.import_module(f"benchmarks.{MODULE_OF[name]}"), name)():
        rows.append(row)
        target = f"≥ {row.least:g}" if row.least else f"≤ {row.most:g}" if row.most else ""
        line = f"{row.work:68} {row.value:10.4g}  {target:9} {'' if row.met else 'MISSED'}"
        print(
            line, *([f"\n    {row.details}"] if row.details else []), file=sys.stderr if args.json else None, flush=True
        )
if args.plot and "benchmarks.peers" in sys.modules:
    sys.modules["benchmarks.peers"].plot(args.plot)
if args.json:
    print(json.dumps({"rows": [{**dataclasses.asdict(row), "met": bool(row.met)} for row in rows]}, default=float))
sys.exit(not all(row.met for row in rows))
