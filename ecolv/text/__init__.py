"""The readable form of each object and result, from plain tables and numbers."""
