"""Errors, argument checks, parsing, display and file writes."""
