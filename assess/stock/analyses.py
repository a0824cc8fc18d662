"""The stock file's `analyses`: what `assess run` does after the fit."""

from assess.files.config import Settings


class AnalysesSettings(Settings):
    pass
