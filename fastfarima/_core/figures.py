"""The look of every figure. Matplotlib is imported on first use, and no global style is set."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, GREY = "#222222", "#8a8a8a"
# Okabe and Ito's colours, which colour-blind readers can tell apart, then Paul Tol's.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#999933")
MARKERS = "os^DvP*"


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


def panels(
    count: int, columns: int, width: float = 3.4, height: float = 2.6
) -> tuple["Figure", list["Axes"]]:
    """A figure that needs no display, with `count` panels of the given size in inches."""
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for ax in axes:
        _style(ax)
    return figure, axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        _style(ax := pyplot.subplots(layout="constrained")[1])
    return ax


def title(ax: "Axes", text: str) -> None:
    ax.set_title(literal(text), fontsize=9, y=1.0)  # a fixed y spares a slow search for room


def render(figure: "Figure", target: Path | io.BytesIO, file_format: str, dpi: int = 200) -> None:
    import matplotlib

    # Journals refuse Type 3 fonts, and a date would make equal figures differ.
    settings: Any = {"pdf.fonttype": 42}
    metadata = {"CreationDate": None} if file_format == "pdf" else None
    with matplotlib.rc_context(settings):
        figure.savefig(target, format=file_format, dpi=dpi, metadata=metadata)


def save(figure: "Figure", folder: Path, name: str) -> list[Path]:
    """As PNG and PDF."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.{file_format}" for file_format in ("png", "pdf")]
    for path in paths:
        render(figure, path, path.suffix[1:])
        figure.set_layout_engine("none")  # laid out once is enough
    return paths
