"""Tables as people keep them, turned into plain labelled series."""
