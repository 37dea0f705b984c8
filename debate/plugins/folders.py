"""Runs a user's file so that it can import the files beside it, without exposing them to others.

Each folder becomes a private package. So two folders may each hold a `utils.py`, and a
`datasets.py` beside a judge does not replace the library for the harness.
"""

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from oracles.seeds import derive_seed

OWN_PACKAGES = ("debate", "learners", "oracles")
_PREFIX = "hidden_debate_folder_"


def sibling(folder: Path, name: str) -> Path | None:
    """Returns the module or package in `folder` that `import name` refers to there, or None."""
    if name in OWN_PACKAGES:
        return None
    files = (folder / name / "__init__.py", folder / f"{name}.py")
    if found := next((file for file in files if file.is_file()), None):
        return found
    if not any((folder / name).glob("*.py")):
        return None
    # As in Python, a library takes precedence over a folder of the same name with no __init__.py.
    library = PathFinder.find_spec(name)
    return (
        None if name in sys.stdlib_module_names or (library and library.origin) else folder / name
    )


def is_in_folder(module: ModuleType) -> bool:
    """Returns whether a module belongs to the private package of a user's folder."""
    return module.__name__.startswith(_PREFIX)


class CodeFolder:
    def __init__(self, folder: Path) -> None:
        self._folder, self._package = folder, f"{_PREFIX}{derive_seed(str(folder)):x}"
        self.builtins = {**vars(builtins), "__import__": self._import}
        for name in [name for name in sys.modules if name.startswith(self._package)]:
            del sys.modules[name]  # the files may have been edited since
        spec = ModuleSpec(self._package, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        sys.modules[self._package] = package = importlib.util.module_from_spec(spec)
        vars(package)["_folder"] = self
        importlib.invalidate_caches()
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        if str(folder) not in sys.path:
            sys.path.append(str(folder))  # for imports by name, such as those of unpickling

    def run(self, path: Path) -> ModuleType:
        name = f"{self._package}.{path.stem.replace('.', '-')}"
        if name in sys.modules:
            return sys.modules[name]
        loader = _Loader(name, str(path))
        spec: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        loader.exec_module(module)
        return module

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or not self._is_private(top, (globals or {}).get("__file__")):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]

    def _is_private(self, name: str, importer: str | None) -> bool:
        if f"{self._package}.{name}" not in sys.modules and not sibling(self._folder, name):
            return False
        file = str(sibling(self._folder, name))
        # The calling program may already have imported and configured this same file.
        if getattr(sys.modules.get(name), "__file__", None) == file:
            return False
        # When a file imports its own name, it means the library that it wraps.
        return file != importer or Path(file).name == "__init__.py"


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        package = sys.modules[self.name.partition(".")[0]]
        vars(module)["__builtins__"] = package._folder.builtins
        # Compiled here: cached bytecode misses an edit of the same length within the same second.
        code = compile(Path(self.path).read_bytes(), self.path, "exec", dont_inherit=True)
        exec(code, vars(module))


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(_PREFIX) else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec
