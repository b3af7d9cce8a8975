"""Beats, bar lines and metre. Importing the package loads no torch."""
