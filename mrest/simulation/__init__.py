"""Simulated studies with a known effect."""

from mrest.simulation._population import Population

__all__ = ["Population"]
