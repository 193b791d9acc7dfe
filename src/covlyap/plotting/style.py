"""The look of every figure, and how it is saved."""

import io
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from covlyap.files.atomic import PathLike, replacing
from covlyap.files.fingerprint import stamp

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK = COLOURS
GREY = "#8c8c8c"
# Curves that lie on top of each other stay visible, also in grey print.
LINES = ["-", (0, (5, 1.5)), "-", (0, (2, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1))]
WIDTH = 5.6  # inches

_STYLE = {
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "font.size": 11,
    "axes.labelsize": 12,
    "axes.titlesize": 11,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
    "legend.fontsize": 10.5,
    "legend.frameon": False,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.5,
    "axes.linewidth": 0.7,
    "axes.xmargin": 0.01,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.major.size": 3.5,
    "ytick.major.size": 3.5,
    "xtick.major.width": 0.7,
    "ytick.major.width": 0.7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "image.cmap": "viridis",
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθκλμνξρστφχψω"
}


class _Styled(Figure):
    """It keeps its style whenever it is drawn, and shows itself in a notebook without pyplot."""

    def savefig(self, *arguments: object, **options: object) -> None:
        with matplotlib.style.context(["default", _STYLE]):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=110)
        return file.getvalue()


@contextmanager
def figure(*paths: PathLike, height: float, width: float = WIDTH) -> Iterator[Figure]:
    """A figure in the house style, saved to each path when the block ends."""
    with matplotlib.style.context(["default", _STYLE]):
        canvas = _Styled(figsize=(width, height), layout="constrained")
        yield canvas
    for number, path in enumerate(paths):
        if number == 1:  # the first file's layout serves the others
            with matplotlib.style.context("default"):
                canvas.set_layout_engine(None)
        suffix = Path(path).suffix[1:].lower()
        undated = {"CreationDate": None} if suffix == "pdf" else {}
        marked = {"Keywords": stamp["fingerprint"]} if stamp else {}
        with replacing(path) as file:
            canvas.savefig(file, format=suffix, metadata=undated | marked)


def label_axis(axis: Axis, name: str) -> None:
    """A user's name stays text, and is never read as TeX."""
    axis.label.set(text=_GREEK.get(name, name), parse_math=False, fontstyle="italic")


def setting(name: str, value: float) -> str:
    return f"{_GREEK.get(name, name)} = {value:g}"


def legend_above(axes: Axes, columns: int) -> None:
    """Outside the frame, where it can hide no data."""
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=columns,
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.7,
        handletextpad=0.5,
    )
