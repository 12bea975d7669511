"""Mortality thresholds, sensitivity, species removal and viability in Lotka-Volterra communities.

>>> import ecolv
>>> chain = ecolv.Community([[-1, -1], [0.5, -0.1]], [1, -0.2], species=["plant", "grazer"])
>>> ecolv.thresholds(chain).table.loc["plant", "first_lost"]
'grazer'
"""

import lazy_loader

from ecobase import __version__ as __version__

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
