"""Spare parts and maintenance workers for a service network with partial pooling.

The names in ``__init__.pyi`` are the public API; the subpackages are not.
"""

import lazy_loader

__version__ = "0.1.0"

# Each name is loaded on first use, so that `mipool --help` does not wait for numba and Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
