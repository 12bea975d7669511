"""The versions that a result was made with."""

import platform
from functools import cache
from importlib import metadata

from ecobase import __version__

_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "numba", "statsmodels", "pymc", "arviz")
_installed = cache(metadata.version)


def package_versions() -> dict[str, str]:
    own = {"ecomar": __version__, "python": platform.python_version()}
    return own | {name: _installed(name) for name in _PACKAGES}
