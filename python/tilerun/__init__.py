"""Split arrays and rasters into cartoon, texture and noise layers.

This package drives the tilerun program, which it finds on the PATH or in the variable TILERUN.
"""

from ._arrays import Layers, layers
from ._program import Error, Report, TilerunWarning, UsageError, run

__all__ = ["Error", "Layers", "Report", "TilerunWarning", "UsageError", "layers", "run"]
