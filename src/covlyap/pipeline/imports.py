"""Hash a script with all that it imports, since Snakemake watches only the script itself."""

import os
import re
from functools import cache
from pathlib import Path

from covlyap.jit.cache import source_hash
from covlyap.pipeline.locations import PACKAGE

# A result can print and draw itself, which no job asks of it.
_RESULT, _PRESENTATION = str(PACKAGE / "result.py"), ("covlyap.summaries", "covlyap.plotting")
_FACADE, _OWN, _ROOT = str(PACKAGE / "__init__.py"), PACKAGE.name, str(PACKAGE.parent)
# Every job reads two hundred modules for this, and parsing them would take longer than most jobs.
_IMPORT = re.compile(r"\n *+(?:from (\S+) )?import (\((?:[^)#]|#.*)*|.*)")
_NAME = re.compile(r"#.*|([\w.]+)")


def code_hash(script: Path, helpers: Path) -> str:
    """`helpers` is the folder from which scripts import their own modules."""
    return source_hash(*imported_files(script, helpers))


def imported_files(script: Path, helpers: Path) -> list[Path]:
    """In an order that is the same wherever they are installed."""
    found, waiting = dict[str, None](), [str(script)]
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file] = None
            waiting += _imported_by(file, str(helpers))
    return [*map(Path, found)]


@cache
def _imported_by(file: str, helpers: str) -> list[str]:
    names = set()
    for module, name in _imports(file):
        if file == _RESULT and module.startswith(_PRESENTATION):
            continue
        if module == _OWN and name:  # the facade names everything, so look behind it
            module = next((source for source, own in _imports(_FACADE) if own == name), module)
            names |= {module, f"{module}.{name}"} - {_OWN}
        else:
            names |= {module, f"{module}.{name}"}
    return [file for name in sorted(names) for file in _files_of(name, helpers)]


@cache
def _files_of(module: str, helpers: str) -> list[str]:
    root = _ROOT if module.partition(".")[0] == _OWN else helpers
    folder, _, name = f"{root}/{module.replace('.', '/')}".rpartition("/")
    if name in _listing(folder) and "__init__.py" in _listing(f"{folder}/{name}"):
        return [f"{folder}/{name}/__init__.py"]
    return [f"{folder}/{name}.py"] if f"{name}.py" in _listing(folder) else []


@cache
def _listing(folder: str) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 (a Path for each name would double the time)
    except OSError:
        return []


@cache
def _imports(file: str | Path) -> list[tuple[str, str]]:
    """Each module with a name that is taken from it, also inside functions."""
    return [
        (module, name) if module else (name, "")
        for module, names in _IMPORT.findall("\n" + Path(file).read_text(encoding="utf-8"))
        for name in filter(None, _NAME.findall(names))
    ]
