"""Ways to make webs and communities."""
