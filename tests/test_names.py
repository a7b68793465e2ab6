"""One name for one thing, so that a search or a traceback leads to one place."""

import ast
from collections import defaultdict

from tests.support.processes import ROOT


def test_no_class_name_names_two_types():
    homes = defaultdict(list)
    for folder in ("headrace", "agent", "strategies", "simulator"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.parse(path.read_text("utf-8")).body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    homes[node.name].append(path.relative_to(ROOT).as_posix())
    assert homes["Portfolio"] == ["agent/domain/portfolio.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
