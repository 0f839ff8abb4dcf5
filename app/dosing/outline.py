"""The name by which a method written for 1.1.0 extends `BaseDesign`."""

from app.dosing.base_design import BaseDesign as Outline

__all__ = ["Outline"]
