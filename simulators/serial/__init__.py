"""Monochromators and detectors behind their serial protocols, all looking at one bench."""

from .rack import SERIAL_MODELS, SerialRack

__all__ = ["SERIAL_MODELS", "SerialRack"]
