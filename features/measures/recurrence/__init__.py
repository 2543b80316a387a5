"""Recurrence plots, packed into bits, and what is measured on them."""

from skabr.features.measures.recurrence.quantification import Recurrence, quantify, recurrence_plot

__all__ = ["Recurrence", "quantify", "recurrence_plot"]
