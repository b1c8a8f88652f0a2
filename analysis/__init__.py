"""Arrays in, results out: cleaning, calibration, fitting and file formats.

The public names stand in ``__init__.pyi``. They load on first use, so that a client never pays for numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
