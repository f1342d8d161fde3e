"""Bayesian methods."""
