"""The look of every figure. Matplotlib is imported on first use, and no global style is set."""

import functools
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from .._core import checks
from .._core.files import PathLike, output_path, replacing, unnamed_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK = "#222222"
GREY = "#8a8a8a"
# Okabe and Ito's colours, which colour-blind readers can tell apart, then Paul Tol's.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#999933")
MARKERS = "os^DvP*"
FORMATS = ("pdf", "png", "svg")
_OTHER_FORMATS = ("eps", "ps", "jpg", "jpeg", "tif", "tiff", "pgf")
_MARK = "fastfarima figure"  # by which our own earlier output is known
# A date would make equal figures differ.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": _MARK},
    "pdf": {"Creator": _MARK, "CreationDate": None},
    "svg": {"Creator": _MARK, "Date": None},
}


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def _style(ax: "Axes") -> None:
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=8)
    ax.title.set_fontsize(9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(9)


def new_figure(width: float, height: float) -> "Figure":
    """A figure that needs no display. A notebook shows it, even before pyplot is in use."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure._repr_png_ = functools.partial(as_png, figure, dpi=110)  # type: ignore[attr-defined]
    return figure


def as_png(figure: "Figure", dpi: int) -> bytes:
    image = io.BytesIO()
    render(figure, image, "png", dpi)
    return image.getvalue()


def panels(
    count: int, columns: int, width: float = 3.4, height: float = 2.6
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` panels of the given size in inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = new_figure(width * columns, height * rows)
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for ax in axes:
        _style(ax)
    return figure, axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
        _style(ax)
    return ax


def title(ax: "Axes", text: str) -> None:
    ax.set_title(literal(text), fontsize=9, y=1.0)  # a fixed y spares a slow search for room


def render(figure: "Figure", file: BinaryIO, file_format: str, dpi: int = 200) -> None:
    import matplotlib

    settings: Any = {
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "svg.hashsalt": _MARK,
        "axes.formatter.min_exponent": 4,  # a log axis reads 2 and 0.6, not 2×10⁰ and 6×10⁻¹
    }
    with matplotlib.rc_context(settings):
        figure.savefig(file, format=file_format, dpi=dpi, metadata=_METADATA[file_format])


def save(figure: "Figure", folder: Path, name: str) -> list[Path]:
    """As PNG and PDF, under names that the user did not give."""
    paths = []
    for file_format in ("png", "pdf"):
        path = unnamed_path(folder / f"{name}.{file_format}", _MARK)
        with replacing(path) as file:
            render(figure, file, file_format)
        figure.set_layout_engine(None)  # laid out once is enough
        paths.append(path)
    return paths


def names_a_figure(path: Path) -> bool:
    """Rather than a folder."""
    return path.suffix[1:].lower() in (*FORMATS, *_OTHER_FORMATS)


def save_as(figure: "Figure", path: PathLike, *inputs: PathLike | None) -> Path:
    """In the file that the user named, in the format of its ending."""
    file_format = checks.choice("figure format", Path(path).suffix[1:].lower(), FORMATS)
    target = output_path(path, *inputs)
    with replacing(target) as file:
        render(figure, file, file_format, dpi=300)
    return target
