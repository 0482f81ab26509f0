"""Imports point down the layers of docs/architecture.md."""

import ast
from importlib.util import resolve_name

from launch import ROOT

import dedalus_multicube as dm

UPWARDS = """errors topology meshfiles manifolds kernels geometry shapes regions coupling symbolic linear output solvers
references domain saved_runs data pictures plot problems cli"""
LAYERS = UPWARDS.split()


def test_imports_point_down():
    package, upward = ROOT / "dedalus_multicube", []
    for file in package.rglob("*.py"):
        parts = file.relative_to(package).with_suffix("").parts
        if parts[0] not in LAYERS:
            assert parts[0].startswith("_")
            continue
        # Only imports at the top count: an opened output builds the user's Domain when it is asked for one.
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(("dm", *parts[:-1])))
                for layer in module.split(".")[1:2] or [alias.name for alias in node.names]:
                    if layer in LAYERS and LAYERS.index(layer) > LAYERS.index(parts[0]):
                        upward.append((file.name, layer))
    assert upward == []


def test_the_ready_made_problems_use_only_the_public_api():
    for file in (ROOT / "problems").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level < 2 and not node.module.startswith("dedalus_multicube")
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "dm":
                assert node.attr in dm.__all__
