"""The long run at constant F: risk, limits, the joint region, the safe box and the best yield."""
