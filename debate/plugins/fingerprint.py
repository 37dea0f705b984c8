"""Fingerprints users' code and the files it imports, so that changed code never resumes a run."""

import ast
import dis
import functools
import hashlib
import importlib.metadata
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from debate.plugins.folders import OWN_PACKAGES, is_in_folder, sibling

_MAX_DEPTH = 8
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))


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


def _imports(file: Path) -> list[tuple[int, str]]:
    """Returns (relative import level, dotted name) for each possible module that a file imports."""
    try:
        found = _parsed_imports(file.read_bytes())
    except (SyntaxError, ValueError, OSError):  # the error will surface if it is ever imported
        return []
    return [(level, name) for level, name in found if level <= len(file.parents)]


@functools.lru_cache(maxsize=256)
def _parsed_imports(source: bytes) -> list[tuple[int, str]]:
    """A file is looked at again for each function in it, and for each run of a sweep."""
    found: list[tuple[int, str]] = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                found += [(0, alias.name) for alias in names]
            case ast.ImportFrom(module, names, level):
                found += [(level, f"{module or ''}.{alias.name}".lstrip(".")) for alias in names]
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(_, "import_module"),
                [ast.Constant(str(name)), *_],
            ):
                found.append((0, name))
    return found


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


def fingerprint(thing: Any) -> str:
    """Returns a digest of an object's code and state, and of the values and user modules it uses.

    After a "+" comes a digest of the neighbouring files that it imports, including those imported
    only when it is called. Runs in format 1 stored no such digest, and `still_holds` allows for
    that.

    Other files that it reads and services that it calls are not covered. If the object has an
    `identity` attribute, that is trusted to describe its state.
    """
    declared = getattr(thing, "identity", None)
    subject = thing if declared is None else getattr(thing, "__code__", type(thing))
    digest = hashlib.sha256(ascii(declared).encode())
    # The defining file counts even if it is installed as a library, as an entry point's is.
    home = inspect.getmodule(thing if inspect.isroutine(thing) else type(thing))
    digest.update(_file_bytes(home) or b"")
    seen: dict[int, Any] = {}
    for piece in _pieces(subject, seen, 0):
        digest.update(piece + b"\0")
    imported = b"\0".join(file.read_bytes() for file in _imported([home, *seen.values()]))
    own = digest.hexdigest()[:16]
    return f"{own}+{hashlib.sha256(imported).hexdigest()[:8]}" if imported else own


def _imported(values: Sequence[Any]) -> list[Path]:
    files: dict[Path, None] = {}
    for value in values:
        is_defined = isinstance(value, FunctionType | type)
        module = sys.modules.get(value.__module__) if is_defined else value
        if isinstance(module, ModuleType) and _source(module) is not None:
            file = Path(str(module.__file__))
            files |= dict.fromkeys(imported_files(_import_root(module, file), [file]))
        elif isinstance(value, FunctionType) and value.__module__ == "__main__":
            root = Path(value.__globals__.get("__file__") or "here").absolute().parent
            files |= dict.fromkeys(imported_files(root, [], imported_names(value.__code__)))
    return list(files)


def _import_root(module: ModuleType, file: Path) -> Path:
    depth = module.__name__.count(".") + (file.name == "__init__.py") - is_in_folder(module)
    return file.parents[min(depth, len(file.parents) - 1)]


def _pieces(value: Any, seen: dict[int, Any], depth: int) -> Iterator[bytes]:
    if value is None or isinstance(value, str | bytes | int | float | Path):
        yield ascii(value).encode()
    elif id(value) not in seen and depth <= _MAX_DEPTH:
        seen[id(value)] = value  # held, so that no other object can take its id
        yield type(value).__qualname__.encode()
        for part in _parts(value):
            yield from _pieces(part, seen, depth + 1)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(b"".join(_pieces(each, {}, _MAX_DEPTH - 2)) for each in value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property | functools.cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, ModuleType):
        return [_source(value) or getattr(value, "__version__", None)]
    if isinstance(value, FunctionType | type):
        return _definition(value)
    if hasattr(value, "state_dict"):  # a torch module
        return [type(value), value.state_dict()]
    if hasattr(value, "detach"):  # a tensor
        value = value.detach().cpu().float().numpy()
    if hasattr(value, "tobytes"):
        plain = getattr(value, "dtype", None) != "object"
        return [hashlib.sha256(value.tobytes()).digest() if plain else value.tolist()]
    names = getattr(value, "__slots__", ())  # a `typing` alias has None here
    slots = [getattr(value, name, None) for name in (names if isinstance(names, Iterable) else ())]
    # Libraries' objects (clients, locks, loggers) hold state that differs from process to process.
    theirs = is_library(sys.modules.get(type(value).__module__))
    opaque = theirs and type(value).__module__.split(".")[0] not in ("types", "argparse")
    state = [] if opaque else [getattr(value, "__dict__", None), *slots]
    return [
        type(value),
        getattr(value, "__wrapped__", None),
        getattr(value, "pattern", None),
        *state,
    ]


def _definition(value: FunctionType | type) -> list[Any]:
    module = sys.modules.get(value.__module__)
    if isinstance(value, type):
        members = [
            v for k, v in vars(value).items() if not k.startswith(("__", "_abc")) or k == "__call__"
        ]
        return [
            value.__qualname__,
            _source(module),
            value.__bases__,
            *([] if is_library(module) else members),
        ]
    closure = []
    for cell in value.__closure__ or ():
        try:
            closure.append(cell.cell_contents)
        except ValueError:  # a variable that is not yet assigned
            continue
    used = [] if is_library(module) else [value.__globals__.get(n) for n in _names(value.__code__)]
    return [
        value.__code__,
        _source(module),
        value.__defaults__,
        value.__kwdefaults__,
        closure,
        used,
    ]


def _names(code: CodeType) -> list[str]:
    """Returns the global names that this code loads, but not attribute names."""
    loaded = (
        i.argval for i in dis.get_instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return [*loaded, *(name for names in inner for name in names)]


def is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if not file or file.startswith(_LIBRARIES) or module.__name__.split(".")[0] in OWN_PACKAGES:
        return True
    top = module.__name__.split(".")[0]
    return not is_in_folder(module) and top in _installed_in(_import_root(module, Path(file)))


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """Returns the packages that an installer has put in a folder, such as one on PYTHONPATH."""
    installed = importlib.metadata.distributions(path=[str(folder)])
    records = (each.read_text("RECORD") or "" for each in installed)
    return {re.split(r"[/,.]", line)[0] for record in records for line in record.splitlines()}


def _source(module: ModuleType | None) -> bytes | None:
    return None if is_library(module) else _file_bytes(module)


def _file_bytes(module: ModuleType | None) -> bytes | None:
    """Returns a module's file contents, or None for the main script, which may change freely."""
    if module is None or module.__name__ == "__main__":
        return None
    path = Path(getattr(module, "__file__", None) or "")
    return path.read_bytes() if path.is_file() else None
