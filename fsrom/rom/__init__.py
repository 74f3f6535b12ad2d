"""Reduced models: bases, projection, bounds and the online model."""
