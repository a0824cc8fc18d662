"""The sentences that go with reference points and forecasts."""
