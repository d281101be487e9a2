"""What import-linter's layers leave open: cycles within a layer, and imports inside functions."""

import ast
import graphlib
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent.parent
UNIX_ONLY = {"fcntl", "resource"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for package in ("continuum", "micro", "coupling", "herdflow")
    for path in (ROOT / package).rglob("*.py")
    if "experiment" not in path.parts  # scripts that are copied out, and run on their own
}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES or node.module == "scipy" else node.module


@cache
def libraries(module):
    """Those of third parties that importing a module loads."""
    parts = module.split(".")
    if module not in MODULES:
        name = ".".join(parts[: 3 if parts[0] in ("scipy", "matplotlib") else 1])
        return set() if parts[0] in sys.stdlib_module_names - UNIX_ONLY else {name}
    found, seen, waiting = set(), set(), [module]
    while waiting:
        if (name := waiting.pop()) not in MODULES:
            found |= libraries(name)
        elif name not in seen:
            seen.add(name)
            waiting += [*imported(MODULES[name].body), name.rpartition(".")[0] or name]
    return found


def test_no_import_cycle_even_for_types_or_inside_functions():
    graph = {name: set(imported(ast.walk(tree))) - {name} for name, tree in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(MODULES) > 100


def test_an_import_inside_a_function_puts_off_a_library():
    needless = set()
    for name, tree in MODULES.items():
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            for node in ast.walk(function):
                if late := list(imported([node])):
                    # A package may hand out a name only when it is asked for.
                    lazy = [
                        m for m in late if m in MODULES and "__getattr__" in ast.dump(MODULES[m])
                    ]
                    if not lazy and set().union(*map(libraries, late)) <= libraries(name):
                        needless.add(f"{name}: {late[0]}")
    assert not needless
