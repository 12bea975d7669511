"""Communities and food webs from tables and folders."""
