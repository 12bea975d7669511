"""The look that all figures share.

Figures are made without pyplot, so no window opens.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecobase.files import PathName, atomic

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000", "#999933", "#882255", GREY)

DPI = 130

LEAST_WIDTH = 4.4
"""Of a figure, in inches: room for a legend, and still legible on a phone."""


def literal(text: object) -> str:
    """Wrap and escape a label, which matplotlib could otherwise read as mathematics or hide."""
    lines = (
        textwrap.fill(line, 30, max_lines=3, placeholder="...") for line in str(text).split("\n")
    )
    escaped = "\n".join(lines).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def colour(index: int) -> str:
    """Return the palette's colour of this number, starting again after the last."""
    return COLOURS[index % len(COLOURS)]


def panels(
    count: int, *, columns: int = 3, size: tuple[float, float] = (3.6, 2.8), share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a grid of ``count`` panels, each of this size in inches."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(
        figsize=(max(size[0] * columns, LEAST_WIDTH), size[1] * rows + 0.6), layout="constrained"
    )
    axes: list[Axes] = []
    for index in range(count):
        axis = figure.add_subplot(
            rows, columns, index + 1, sharey=axes[0] if share_y and axes else None
        )
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=9)
        axes.append(axis)
    return figure, axes


def legend_below(figure: Figure, columns: int = 4) -> None:
    """Add one legend below all panels, with each label once."""
    entries = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        entries.update(dict(zip(labels, handles, strict=True)))
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center" if figure.get_layout_engine() else "lower center",
            ncols=min(columns, max(2, int(figure.get_figwidth() / 2))),
            frameon=False,
            fontsize=9,
        )


def headnote(figure: Figure, note: str) -> None:
    """Add small text in a strip of its own at the top, as legends take the bottom."""
    if not note:
        return
    lines = textwrap.wrap(note, int(15 * figure.get_figwidth()))
    strip = 0.05 + 0.14 * len(lines)
    figure.set_figheight(figure.get_figheight() + strip)
    below = 1 - strip / figure.get_figheight()
    if figure.get_layout_engine():
        figure.set_layout_engine("constrained", rect=(0, 0, 1, below))
    else:
        edges = figure.subplotpars
        figure.subplots_adjust(bottom=edges.bottom * below, top=edges.top * below)
    top = 1 - 0.03 / figure.get_figheight()
    figure.text(
        0.995, top, "\n".join(lines), ha="right", va="top", size=8, color=GREY, parse_math=False
    )


@contextmanager
def quiet_fonts() -> Iterator[None]:
    """Silence the warning for each letter that the font lacks, which is drawn as a box."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def state_finding(axis: Axes, finding: str) -> None:
    """Keep with a panel the result that it shows, which a page gives as its alternative text."""
    axis.set_label(finding)


def png_of(figure: Figure) -> io.BytesIO:
    """Draw a figure as a PNG in memory."""
    buffer = io.BytesIO()
    with quiet_fonts():
        figure.savefig(buffer, format="png", dpi=DPI, pil_kwargs={"compress_level": 4})
    return buffer


def save_figure(path: PathName, figure: Figure) -> None:
    """Save a figure as a PNG file that appears whole or not at all."""
    with atomic(path) as scratch:
        scratch.write_bytes(png_of(figure).getvalue())


def save_pdf(path: PathName, figure: Figure) -> None:
    """Save a figure as a PDF with TrueType fonts, as journals ask, and without a date."""
    with atomic(path) as scratch, quiet_fonts(), rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format="pdf", metadata={"CreationDate": None})
