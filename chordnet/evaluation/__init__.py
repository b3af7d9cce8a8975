"""Scores against reference labels, by mir_eval's rules."""

from chordnet.evaluation.results import Results, evaluate_labels, evaluate_model

__all__ = ["Results", "evaluate_labels", "evaluate_model"]
