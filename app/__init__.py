"""glrdose: phase I dose finding by generalized likelihood ratio."""

__version__ = "1.3.0.dev0"
