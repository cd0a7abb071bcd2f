"""What pyproject.toml declares. scripts/check-install.sh runs the demo on the lowest versions that it allows."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {each.name: each for each in map(Requirement, PROJECT["dependencies"])}


def test_every_library_that_is_imported_is_declared():
    nodes = [node for path in (ROOT / "bayes_epi").rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    outside = {name.partition(".")[0] for name in names} - {*sys.stdlib_module_names, "bayes_epi"}
    homes = packages_distributions()
    needed = {canonicalize_name(homes[name][0]) for name in outside}
    assert needed - DECLARED.keys() == {Requirement(text).name for text in PROJECT["optional-dependencies"]["cluster"]}


def test_no_xarray_is_allowed_that_cannot_write_a_tree_to_memory():
    assert "2025.7.1" not in DECLARED["xarray"].specifier
