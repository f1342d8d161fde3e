"""Comparisons of priors, models and methods, and checks of a model against its data."""
