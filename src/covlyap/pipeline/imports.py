"""Hash a script with all that it imports, since Snakemake watches only the script itself.

Every job reads two hundred modules for this. Parsing them would take longer than most jobs, and
even a `Path` for each would double the time.
"""

# ruff: noqa: PTH123, PTH208

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from covlyap.pipeline.locations import PACKAGE

# A result can print and draw itself, which no job asks of it.
_RESULT, _PRESENTATION = str(PACKAGE / "result.py"), ("covlyap.summaries", "covlyap.plotting")
_FACADE, _OWN, _ROOT = PACKAGE / "__init__.py", PACKAGE.name, str(PACKAGE.parent)
_IMPORT = re.compile(r"\n *+(?:from (\S+) )?import (\((?:[^)#]++|#.*)*|.*)")
_NAME = re.compile(r"#.*|([\w.]+)")


def code_hash(script: Path, helpers: Path) -> str:
    """`helpers` is the folder from which scripts import their own modules."""
    return hashlib.sha256(b"".join(sources(script, helpers).values())).hexdigest()[:16]


def sources(script: Path, helpers: Path) -> dict[str, bytes]:
    """Of its files, in an order that is the same wherever they are installed."""
    found, waiting = dict[str, bytes](), [str(script)]
    while waiting:
        if (file := waiting.pop()) not in found:
            with open(file, "rb", buffering=0) as opened:
                found[file] = opened.readall()
            waiting += _imported_by(file, found[file], str(helpers))
    return found


@cache
def _imported_by(file: str, code: bytes, helpers: str) -> list[str]:
    modules = set()
    for module, listed in _IMPORT.findall("\n" + code.decode()):
        if file == _RESULT and module.startswith(_PRESENTATION):
            continue
        if module == _OWN:  # the facade names everything, so look behind it
            modules |= {_homes().get(name, f"{_OWN}.{name}") for name in _names(listed)}
        elif not module:
            modules |= set(_names(listed))
        else:
            modules.add(module)
            if _file_of(module, helpers).endswith("/__init__.py"):
                modules |= {f"{module}.{name}" for name in _names(listed)}
    return [*filter(None, (_file_of(module, helpers) for module in sorted(modules)))]


@cache
def _homes() -> dict[str, str]:
    """The module of each name in the facade."""
    statements = _IMPORT.findall(_FACADE.read_text(encoding="utf-8"))
    return {name: module for module, listed in statements for name in _names(listed)}


def _names(listed: str) -> Iterator[str]:
    return filter(None, _NAME.findall(listed))


@cache
def _file_of(module: str, helpers: str) -> str:
    """Empty for a module from elsewhere."""
    root = _ROOT if module.partition(".")[0] == _OWN else helpers
    folder, _, name = f"{root}/{module.replace('.', '/')}".rpartition("/")
    if name in _listing(folder) and "__init__.py" in _listing(f"{folder}/{name}"):
        return f"{folder}/{name}/__init__.py"
    return f"{folder}/{name}.py" if f"{name}.py" in _listing(folder) else ""


@cache
def _listing(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []
