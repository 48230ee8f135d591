"""See chance-constrained optimisation, and find the smoothing your own problem needs.

`__init__.pyi` lists the whole public interface. Each name loads when it is first used, so that a
server answers, and a worker starts, seconds sooner. Only the app loads a plotting library.
"""

import lazy_loader

from ccviz import problems  # noqa: F401 (the manual names import paths below it)

__version__ = "0.3.0"  # the middle number is at least that of the newest file format

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
