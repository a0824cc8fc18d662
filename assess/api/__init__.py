"""The public functions. This is the only place where computing, saving and drawing meet."""
