"""Readers of other programs' input files. Each drafts a stock folder, and writes it."""
