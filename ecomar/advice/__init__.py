"""What can be fished? The joint region, the best yield and projections."""
