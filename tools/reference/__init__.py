"""The generated pages of the manual's reference. See write_reference.py."""
