"""From measured stress-stretch curves to a lattice that takes a given shape under load.

`__init__.pyi` lists the public names and modules. They load on first use, so importing the package
loads neither torch nor DOLFINx.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted({*_names} - {"adjoint", "fenicsx", "operators", "solids", "terms", "torch"})
