"""The compiled numerical core. It works on a `Model`, checks nothing, and releases the GIL."""

import lazy_loader

# The entry points are listed in __init__.pyi. Numba is imported when the first of them is used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
