"""The layouts in which agencies and assessment models publish their stocks.

Each ``convert_`` function turns one layout into a plain table, or returns None if the table has another.
To add a layout, write such a function and list it in `recognition`.
"""
