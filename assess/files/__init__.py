"""Reading and writing users' files: text, settings, tables and output folders."""
