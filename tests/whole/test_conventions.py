"""The habits in docs/architecture.md that no linter checks."""

import ast
import re

from support import ROOT

PACKAGE = ROOT / "bayes_epi"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}
PACKAGES = sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


def test_what_another_package_imports_has_a_docstring():
    imported = {
        (node.module, alias.name)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[:2] != module.split(".")[:2]
        for alias in node.names
    }
    defined = [(m, n) for m, tree in TREES.items() for n in tree.body if isinstance(n, ast.FunctionDef | ast.ClassDef)]
    assert [(m, n.name) for m, n in defined if (m, n.name) in imported and not ast.get_docstring(n)] == []


def test_no_list_or_text_is_multiplied_by_a_truth_value():
    def is_offence(node):
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
            return False
        text = isinstance(node.left, ast.List | ast.JoinedStr) or isinstance(getattr(node.left, "value", 0), str)
        return text and (isinstance(node.right, ast.Compare) or ast.unparse(node.right).startswith(("bool(", "not ")))

    assert is_offence(ast.parse('"s" * (n > 1)', mode="eval").body)
    assert [(module, n.lineno) for module, tree in TREES.items() for n in ast.walk(tree) if is_offence(n)] == []


def test_each_package_has_tests_and_a_row_in_the_manual():
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert [name for name in PACKAGES if f"| `{name}/` |" not in page or not (ROOT / "tests" / name).is_dir()] == []


def test_every_file_that_the_page_on_architecture_names_exists():
    named = re.findall(r"`([\w/]+/(?:\w+\.[\w.]+)?)`", (ROOT / "docs" / "architecture.md").read_text())
    assert len(named) > 40
    assert [name for name in named if not ((PACKAGE / name).exists() or (ROOT / name).exists())] == []
