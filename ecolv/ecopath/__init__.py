"""Ecopath models: their files, mass balance, Ecosim dynamics and fisheries."""
