"""The layouts in which agencies and assessment models publish. Each module turns one into a plain table."""
