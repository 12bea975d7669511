"""Mixed fisheries: fleets that catch several stocks at once."""
