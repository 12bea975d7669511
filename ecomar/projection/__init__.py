"""The next years under a harvest rule."""
