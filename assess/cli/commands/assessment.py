def run() -> None:
    """To be written."""
