"""A differentiable fitting engine for lifetime distributions.

The names in `__all__` are the whole public interface; the subpackages are internal. Each name is
imported on first use, so that importing the package, or asking the command for help, is quick.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
