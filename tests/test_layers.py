"""Imports point down the layers of docs/architecture.md, wherever in a file they stand, and form no cycle."""

import ast
import graphlib
import types
from importlib.util import resolve_name

import pytest
from launch import ROOT

import dedalus_multicube as dm

PACKAGE = "dedalus_multicube"
UPWARDS = """errors topology meshfiles manifolds kernels geometry shapes regions _startup coupling symbolic linear
scheme output solvers references spaces field_makers parts domain saved_runs data pictures plot problems cli
__main__"""
LAYERS = UPWARDS.split()
CLIENTS = "problems", "cli"  # written as a user would, with `import dedalus_multicube as dm`
TYPES = ["TYPE_CHECKING"]

FILES = {
    ".".join((PACKAGE, *file.relative_to(base).with_suffix("").parts)).removesuffix(".__init__"): file
    for base, folder in [(ROOT / PACKAGE, ROOT / PACKAGE), (ROOT, ROOT / "problems")]
    for file in folder.rglob("*.py")
}
TREES = {module: ast.parse(file.read_text(encoding="utf-8")) for module, file in FILES.items()}


def layer(module):
    """None for the package itself."""
    return module.split(".")[1] if "." in module else None


def imported(tree, folder):
    """Our modules that a file in the package `folder` imports: also inside functions, or only for types."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), folder)
            for alias in node.names:
                found.add(f"{source}.{alias.name}" if f"{source}.{alias.name}" in FILES else source)
    return found & FILES.keys()


IMPORTS = {
    module: imported(tree, module if FILES[module].stem == "__init__" else module.rpartition(".")[0])
    for module, tree in TREES.items()
}


def test_hidden_imports_are_seen():
    source = "if TYPE_CHECKING:\n    from ..domain import Domain\ndef f():\n    from .. import plot, Manifold"
    assert imported(ast.parse(source), f"{PACKAGE}.output") == {f"{PACKAGE}.domain", f"{PACKAGE}.plot", PACKAGE}


def test_imports_point_down():
    def height(module):
        """The package itself offers all that lies below its clients."""
        return LAYERS.index(layer(module)) if layer(module) else LAYERS.index(CLIENTS[0])

    upward = [(module, target) for module in FILES for target in IMPORTS[module] if height(target) > height(module)]
    assert upward == []


def test_there_is_no_cycle_between_modules():
    # The package offers the ready-made problems as `dm.problems`, and imports them last, when it is complete.
    graph = {**IMPORTS, PACKAGE: IMPORTS[PACKAGE] - {f"{PACKAGE}.problems"}}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)  # or it names a cycle


def dotted(node):
    """The names in a.b.c, or [] for any other expression."""
    if isinstance(node, ast.Attribute):
        start = dotted(node.value)
        return start and [*start, node.attr]
    return [node.id] if isinstance(node, ast.Name) else []


def is_public(names):
    """Whether dm.a.b keeps to what each module on the way lists in `__all__`."""
    holder = dm
    for name in names:
        if isinstance(holder, types.ModuleType) and name not in (*holder.__all__, "__version__"):
            return False
        holder = getattr(holder, name)
    return True


@pytest.mark.parametrize("client", CLIENTS)
def test_clients_use_only_public_names(client):
    internal = []
    for module in [module for module in FILES if layer(module) == client]:
        # Annotations may name the classes of what the public functions return.
        run = [node for node in TREES[module].body if not (isinstance(node, ast.If) and dotted(node.test) == TYPES)]
        targets = imported(ast.Module(run, []), f"{PACKAGE}.{client}")
        internal += [(module, target) for target in targets if layer(target) not in (client, None)]
        for node in ast.walk(TREES[module]):
            if isinstance(node, ast.ImportFrom) and (node.module == PACKAGE or node.level > 1):
                internal += [(module, alias.name) for alias in node.names if not is_public([alias.name])]
            if isinstance(node, ast.Attribute):
                names = dotted(node)
                is_private = node.attr.startswith("_") and not node.attr.endswith("__") and names[:-1] != ["self"]
                if is_private or (names[:1] == ["dm"] and not is_public(names[1:])):
                    internal.append((module, ast.unparse(node)))
    assert internal == []
