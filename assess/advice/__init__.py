"""From a fit to catch advice: reference points and forecasts."""
