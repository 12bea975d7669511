"""The operating model, harvest rules, and `project`."""
