"""HTML pages that hold all they need, and figures cut into panels that stay legible on them.

A whole figure would shrink on a phone or on paper until its text could not be read. So each panel becomes
a picture of its own, which wraps onto the next line, and the legend becomes text.
"""

import base64
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D, Bbox
from PIL import Image

from ecobase import text
from ecobase.figures import DPI, png_of, quiet_fonts

_SHARED_TEMPLATES = Path(__file__).parent / "templates"
_DASHES = {"--": "5 2", "-.": "6 2 1 2", ":": "1 2"}
_MARGIN = 0.02  # inches around a panel


class Swatch(NamedTuple):
    """An entry of a legend, as SVG draws it: a line of this ``thickness``, and any ``marker``'s path."""

    label: str
    colour: str
    thickness: float
    dashes: str = ""
    marker: str = ""
    hollow: bool = False


class Panel(NamedTuple):
    """One panel of a figure, as a picture.

    Attributes:
        url: The PNG, as a data URL.
        finding: What it shows, for a reader who cannot see it.
        width: As drawn, in inches.
        type_size: That of its smallest text, in points.
        key: Its entries of the legend.
        axis_titles: Those that the figure gives once for all its panels.
    """

    url: str
    finding: str
    width: float
    type_size: float
    key: list[Swatch]
    axis_titles: list[str]


def cut_figures(figures: Mapping[str, Figure], folder: Path | None) -> dict[str, list[Panel]]:
    """Cut each figure into its panels. If they were saved in ``folder``, they are not drawn again."""
    return {
        name: _cut(figure, png_of(figure) if folder is None else folder / f"{name}.png")
        for name, figure in figures.items()
    }


def _cut(figure: Figure, png: Path | io.BytesIO) -> list[Panel]:
    """Cut a figure's PNG into its panels. A second y axis or a colour bar stays with its panel."""
    figure.set_dpi(DPI)  # the width of text depends on it
    groups: dict[object, list[Axes]] = {}
    for axis in figure.axes:
        place = next(reversed(groups)) if axis.get_label() == "<colorbar>" else None
        groups.setdefault(place or axis.get_subplotspec(), []).append(axis)
    titles = [
        _as_text(title) for title in (figure.get_supylabel(), figure.get_supxlabel()) if title
    ]
    with Image.open(png) as opened, quiet_fonts():
        whole = opened.convert("RGB")
        return [_panel(figure, whole, axes, titles) for axes in groups.values()]


def _panel(figure: Figure, whole: Image.Image, axes: Sequence[Axes], titles: list[str]) -> Panel:
    """Crop the picture of a whole figure to these axes with their labels."""
    box = Bbox.union([found for axis in axes if (found := axis.get_tightbbox())])
    box = Bbox.intersection(box.padded(_MARGIN * figure.dpi), figure.bbox) or box
    left, bottom, right, top = np.rint(box.extents).astype(int)
    buffer = io.BytesIO()
    cropped = whole.crop((left, whole.height - top, right, whole.height - bottom))
    cropped.save(buffer, "png", compress_level=2)
    sizes = [
        float(words.get_fontsize())
        for axis in axes
        for words in (
            axis.title,
            *axis.texts,
            *(side.label for side in (axis.xaxis, axis.yaxis)),
            *(side.majorTicks[0].label1 for side in (axis.xaxis, axis.yaxis)),
        )
    ]
    return Panel(
        url="data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode(),
        finding=str(axes[0].get_label()),
        width=box.width / figure.dpi,
        type_size=min(sizes),
        key=[
            _swatch(handle, _as_text(label))
            for axis in axes
            for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
        ],
        axis_titles=titles,
    )


def _as_text(label: str) -> str:
    """Undo what `literal` did to a label."""
    return " ".join(label.replace(r"\$", "$").split())


def _swatch(handle: Any, label: str) -> Swatch:
    """Describe how a line, a marker, a bar or a shaded area looks."""
    if not isinstance(handle, Line2D):
        area = handle[0] if isinstance(handle, BarContainer) else handle
        shades = np.reshape(
            [*np.ravel(area.get_facecolor()), *np.ravel(area.get_edgecolor())], (-1, 4)
        )
        return Swatch(label, to_hex(tuple(shades[0]), keep_alpha=True), 10)
    style, marker = str(handle.get_linestyle()), MarkerStyle(handle.get_marker())
    outlines = marker.get_path().to_polygons(
        marker.get_transform() + Affine2D().scale(1.3 * handle.get_markersize()), closed_only=False
    )
    return Swatch(
        label,
        to_hex(handle.get_color()),
        0 if style == "None" else 1.3 * handle.get_linewidth(),
        _DASHES.get(style, ""),
        "".join(
            "M" + " ".join(f"{x:.1f},{-y:.1f}" for x, y in np.asarray(line)) for line in outlines
        ),
        handle.get_markerfacecolor() == "none",
    )


def render(template: Path, **context: Any) -> str:
    """Fill a Jinja template to make one self-contained HTML page, with every value escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, _SHARED_TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=text.percent, short=text.short, sentence=lambda words: words[:1].upper() + words[1:]
    )
    return environment.get_template(template.name).render(**context)
