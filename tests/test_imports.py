"""What import-linter's contracts in pyproject.toml cannot say."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def imported(node):
    """The names that importing this code imports: not those in functions, nor for types alone."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    elif not isinstance(node, (ast.FunctionDef, ast.expr)):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_no_modules_import_each_other_in_a_circle():
    trees = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_bytes()
        )
        for path in (ROOT / "symepi").rglob("*.py")
    }
    graph = {
        module: {name if name in trees else name.rpartition(".")[0] for name in imported(tree)}
        for module, tree in trees.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())  # a CycleError names the circle
    assert order.index("symepi.formats.load") < order.index("symepi.door.derive")
