"""Long-run reference points for F: `limits` and its steps."""
