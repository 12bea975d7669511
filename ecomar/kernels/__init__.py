"""Pure functions of arrays, with a leading axis of draws."""
