"""Readers of other programs' input files. Each makes a `Draft` of a stock folder."""
