def compare() -> None:
    """To be written."""
