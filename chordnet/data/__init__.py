"""Corpora, the feature cache and batching. `synth` makes corpora from scores or from nothing."""
