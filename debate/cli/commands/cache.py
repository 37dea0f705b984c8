"""`debate cache`: lists or clears the cache of converted models."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from debate.cli.flags import command
from debate.core.errors import InputError
from debate.escaping import printable
from oracles.models.cache import cache_folder
from oracles.models.inventory import Entry, entries, remove
from oracles.models.language_model import size_text


def add_command(commands: Any) -> None:
    cache = command(commands, "cache", _list, "list or clear the model cache")
    actions = cache.add_subparsers(metavar="COMMAND")
    command(actions, "list", _list, "list its entries (the default)")
    clear = command(actions, "clear", _clear, "remove entries; each is made again when needed")
    clear.add_argument(
        "names", nargs="*", metavar="NAME", help="an entry, or a GGUF file (default: all)"
    )
    clear.add_argument("--unused", action="store_true", help="only what this version never reads")


def _list(arguments: Namespace) -> int:
    found = entries()
    width = max((len(entry.path.name) for entry in found), default=0)
    for entry in found:
        about = f"{entry.contents} of {entry.origin}" if entry.origin else entry.contents
        about += "" if entry.is_used else " (unused)"
        print(printable(f"{size_text(entry.size):>10}  {entry.path.name:{width}}  {about}"))
    print(printable(f"{_total(found)} in {cache_folder()}."))
    if unused := [entry for entry in found if not entry.is_used]:
        print(f"`debate cache clear --unused` frees {_total(unused)}.")
    return 0


def _clear(arguments: Namespace) -> int:
    found = entries()
    for name in arguments.names:
        if not any(_is_named(entry, name) for entry in found):
            raise InputError(f"the model cache holds nothing for {name!r}; `debate cache` lists it")
    chosen = [
        entry
        for entry in found
        if not (arguments.unused and entry.is_used)
        and (not arguments.names or any(_is_named(entry, name) for name in arguments.names))
    ]
    for entry in chosen:
        remove(entry)
        print(f"Removed {entry.path.name}.")
    print(f"Freed {_total(chosen)}.")
    return 0


def _is_named(entry: Entry, name: str) -> bool:
    return Path(name).name in {entry.path.name, entry.origin} - {""}


def _total(some: list[Entry]) -> str:
    return size_text(sum(entry.size for entry in some))
