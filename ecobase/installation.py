"""Facts about this installation: where its bundled data are, and its versions."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from ecobase import __version__


def bundled(*parts: str) -> Path:
    """Return the path of a bundled data file, in a wheel or in a checkout."""
    package = Path(__file__).parent
    installed = package / "data"
    return (installed if installed.is_dir() else package.parent / "data").joinpath(*parts)


_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "numba", "statsmodels", "pymc", "arviz")
_installed = cache(metadata.version)


def package_versions() -> dict[str, str]:
    """Return the versions of this package, of Python and of the libraries that results depend on."""
    own = {"ecomar": __version__, "python": platform.python_version()}
    return own | {name: _installed(name) for name in _PACKAGES}
