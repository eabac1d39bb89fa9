"""Fits a model to Dask arrays, on the Dask workers that hold their chunks."""

from padmm.dask._fit import fit

__all__ = ["fit"]
