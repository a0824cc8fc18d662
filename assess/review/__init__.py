"""What a review asks: what changed between runs, and which data drive the answer."""
