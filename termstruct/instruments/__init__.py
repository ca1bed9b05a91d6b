"""Instruments: their terms, payments, accrued interest, yield and risk.

The names in ``__init__.pyi`` are imported on first use, so that ``kinds`` loads without numpy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
