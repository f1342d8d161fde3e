"""A lifetime under stress."""
