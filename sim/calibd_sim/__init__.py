"""A simulated phased array, its instruments, and wire-level emulators of real ones.

The public names are listed in `__init__.pyi`. Each loads on first use: pytest imports this package in every
project that has it installed, and must not pay for NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
