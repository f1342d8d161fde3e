"""Numerical routines that know nothing of life tests."""
