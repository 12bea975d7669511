"""The dynamics as one linear system, and what follows from it in the short and the long run."""
