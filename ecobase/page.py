"""One self-contained HTML page: templates with everything escaped, and figures inlined."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ecobase import text
from ecobase.figures import quiet_fonts


def inline_png(figure: Figure | Path) -> str:
    """Of a figure, or of the file that it was already drawn to."""
    if isinstance(figure, Path):
        return "data:image/png;base64," + base64.b64encode(figure.read_bytes()).decode()
    buffer = io.BytesIO()
    with quiet_fonts():
        figure.savefig(buffer, format="png", dpi=120, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def render(template: Path, **context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=text.percent, short=text.short, png=inline_png)
    return environment.get_template(template.name).render(**context)
