"""Lifetimes: all that gives log h and H at use stress."""
