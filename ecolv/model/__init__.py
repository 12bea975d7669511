"""Food webs, communities and sets of replicate communities."""
