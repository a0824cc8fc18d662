"""Forward runs of the core that ask management questions."""
