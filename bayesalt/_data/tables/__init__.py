"""Turns files, as people save them, into named columns of cells."""
