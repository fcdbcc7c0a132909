"""Imports run one way between the folders, and a class's name has one meaning."""

import ast
from collections import Counter
from pathlib import Path

import pandapower_cyber

PACKAGE = Path(pandapower_cyber.__file__).parent
# Each may import only those before it.
LAYERS = [
    *("errors", "shared_state", "model"),
    *(f"solve/{name}" for name in ("tolerances", "scaling", "runtime", "formulation", "certify", "search")),
    *(f"solve/{name}" for name in ("progress", "run", "textbook", "benders", "assessment", "benefit")),
    *("solve/shed_limit", "solve/break_even"),
    *(
        "solve/diagnosis",
        "solve/ac",
        "solve",
        "results",
        "adapter",
        "create",
        "create_assets",
        "io",
        "networks",
        "studies",
    ),
    *("julia", "plotting", "report", "cli"),
]


def rank(parts):
    path = "/".join(parts)
    return next(at for at, layer in enumerate(LAYERS) if f"{path}/".startswith(f"{layer}/"))


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        if parts != ("__init__",):
            yield parts, ast.parse(path.read_text(encoding="utf-8"))


def test_imports_run_one_way():
    upward = [
        ("/".join(parts), "/".join(target))
        for parts, tree in modules()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level
        for alias in node.names
        for target in [(*parts[: -node.level], *(node.module or "").split("."), alias.name)]
        if rank(filter(None, target)) > rank(parts)
    ]
    assert upward == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name for _, tree in modules() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
