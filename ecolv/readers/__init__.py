"""Community tables and food-web folders, turned into plain labelled arrays."""
