"""Catch advice and sustainable fishing limits for interacting stocks, from MAR models.

>>> import ecomar
>>> fit = ecomar.MAR(ecomar.example_data()).fit(method="gls")
>>> ecomar.risk(fit).any < 0.05
True
"""

import lazy_loader

from ecobase import __version__ as __version__

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
