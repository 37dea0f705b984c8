"""Finds the user's own files that some code imports, at the top level or inside functions."""

import ast
import dis
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType

from debate.plugins.folders import sibling


def imported_files(root: Path, files: Iterable[Path], names: Iterable[str] = ()) -> list[Path]:
    """Returns the files under `root` that are imported, directly or transitively.

    The search starts from the imports in `files` and from the modules in `names`.
    """
    seen = dict.fromkeys(files)
    given = set(seen)
    waiting = [*seen, *(file for name in names for file in _files(root, name))]
    while waiting:
        seen[file := waiting.pop()] = None
        for level, name in _imports(file):
            found = _along(file.parents[level - 1], name) if level else _files(root, name)
            waiting += [each for each in found if each not in seen and each not in waiting]
    return sorted(set(seen) - given)


def imported_names(code: CodeType) -> Iterator[str]:
    """Yields the names that a code object imports, for functions with no source file.

    A function defined in a notebook is one example.
    """
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            yield (module := instruction.argval)
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from imported_names(inner)


def _imports(file: Path) -> Iterator[tuple[int, str]]:
    """Yields (relative import level, dotted name) for each possible module that a file imports."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError, OSError):  # the error will surface if it is ever imported
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from ((0, alias.name) for alias in names)
            case ast.ImportFrom(module, names, level) if level <= len(file.parents):
                yield from ((level, f"{module or ''}.{alias.name}".lstrip(".")) for alias in names)
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(_, "import_module"),
                [ast.Constant(str(name)), *_],
            ):
                yield 0, name


def _files(root: Path, name: str) -> list[Path]:
    top = name.partition(".")[0]
    return _along(root, name) if top and sibling(root, top) else []


def _along(folder: Path, name: str) -> list[Path]:
    """Returns the files that importing a dotted name runs: a.b also runs a/__init__.py."""
    files = []
    for part in name.split("."):
        files += [folder / f"{part}.py", folder / part / "__init__.py"]
        folder /= part
    return [file for file in files if file.is_file()]
