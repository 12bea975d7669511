"""Ecopath models. Each module gives the arguments of `Ecopath` from one program's files."""
