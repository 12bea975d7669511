"""The table of a path of F or of covariates over the coming time steps."""

from collections.abc import Sequence

import pandas as pd

from ecobase import names
from ecobase.errors import Notes
from ecobase.tables import FileOptions, Source, read_table
from ecomar.io.parsing.headings import TIME_ROLES, Columns
from ecomar.io.parsing.time_columns import read_times, refuse_repeats


def read_path(
    source: Source, what: str, known: Sequence[str], time: pd.Index, notes: Notes
) -> pd.DataFrame:
    """Read future values for some of the ``known`` stocks or covariates. ``what`` says which those are.

    ``time`` starts at the present. A path must run without a gap from then, or from the step after.

    Returns:
        The values, shape (times, names given), with NaN before and after each path.
    """
    columns = Columns()
    if isinstance(source, pd.DataFrame) and not any(source.index.names):
        timed = {*map(names.column_key, source)} & {*TIME_ROLES, "time"}
        if not timed and pd.api.types.is_integer_dtype(source.index):
            source = source.rename_axis(time.name)
    expected = {*columns.expected, *map(names.column_key, known)}
    table = read_table(source, f"path of {what}", expected, FileOptions(notes=notes))
    times = read_times(table, columns, like=str(time.name))
    refuse_repeats(table, times, None, f", with one column for each {what}")
    chosen = table.others(times.used)
    labels = [known[names.position(table.header[c], known, what, table.name)] for c in chosen]
    names.unique(labels, what, table.name)
    path = pd.DataFrame(dict(zip(labels, map(table.numbers, chosen), strict=True)), times.index)
    path = path.reindex(time)
    if path.empty:
        raise table.error(f"no column names a {what}. Choose from: {names.listing(known)}.")
    for name, given in path.notna().items():
        needed = given.iloc[1:]
        gaps = needed.index[~needed & needed.iloc[::-1].cummax().iloc[::-1]]
        if len(gaps) or not given.any():
            raise table.error(
                f"'{name}' has no value in {gaps[0] if len(gaps) else time[1]}. Label the rows by "
                f"{time.name}, and give each one from {time[1]} on."
            )
    return path
