"""The package's exports, which are imported when they are first used."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import debate


def test_type_checkers_and_programs_see_the_same_exports():
    tree = ast.parse(Path(debate.__file__).read_text())
    typed = {
        alias.name: node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert sorted(typed) == sorted(debate.__all__)
    assert set(typed) <= set(dir(debate))
    for name, module in typed.items():
        assert getattr(debate, name) is getattr(sys.modules[module], name)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'rnu'"):
        _ = debate.rnu


def test_importing_the_package_imports_none_of_its_parts():
    code = "import sys, debate; print([m for m in sys.modules if m.startswith('debate.')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
