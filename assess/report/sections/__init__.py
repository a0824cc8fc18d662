"""The sections of the assessment report. Each module reads one kind of saved result."""
