"""The public names are imported lazily, so editors and type checkers need a list of their own."""

import ast
from importlib import import_module
from pathlib import Path

import assess


def test_a_type_checker_sees_exactly_the_public_names():
    module = ast.parse(Path(assess.__file__).read_text(encoding="utf-8"))
    conditions = {ast.unparse(node.test): node for node in module.body if isinstance(node, ast.If)}
    imports = [(line, alias) for line in conditions["TYPE_CHECKING"].body for alias in line.names]
    assert sorted(alias.asname for _, alias in imports) == sorted(assess.__all__)
    for line, alias in imports:
        assert getattr(import_module(line.module), alias.name) is getattr(assess, alias.asname)
