def influence() -> None:
    """To be written."""
