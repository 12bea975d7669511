"""What ecomar and ecolv share: tables, errors, parallel runs and output. Not public API."""

__version__ = "0.4.0"
