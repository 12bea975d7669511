"""Reading the user's tables. Each input table has one module here, named after it.

To add a table, write a module like `fleets`: open it with `ecobase.tables.read_table`, take amounts, years
and stock names from `parsing.side_tables`, and call it from the function that takes the new argument. A
table that belongs in `StockData` is called from `stocks.read_stocks`, as `at_age` is.

The folders serve those modules: `layouts` turns a published layout of the stocks into a plain table,
`parsing` finds the columns, times and series in a plain table, and `data_checks` tests the numbers.
"""
