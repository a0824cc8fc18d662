"""The parts of a sensitivity analysis: its file, its fits, their comparison and the results."""
