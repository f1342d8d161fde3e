"""Bayes estimates by expansions."""
