"""Where the bundled data are, in a wheel and in a checkout."""

from pathlib import Path


def bundled(*parts: str) -> Path:
    package = Path(__file__).parent
    installed = package / "data"
    return (installed if installed.is_dir() else package.parent / "data").joinpath(*parts)
