"""`lint-imports` checks the direction of imports. This checks that each enters a folder by its front door."""

import ast
from pathlib import Path

import bgmgen

ROOT = Path(bgmgen.__file__).parent


def private_modules_named(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for module in (base, *(base / alias.name for alias in node.names)):
                if module.name.startswith("_") and module.with_suffix(".py").is_file():
                    yield module


def test_no_folder_imports_the_private_modules_of_another():
    found = [(path, module) for path in ROOT.rglob("*.py") for module in private_modules_named(path)]
    assert len(found) > 100
    assert not [(path, module) for path, module in found if module.parent != path.parent]
