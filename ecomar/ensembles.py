"""Replicate studies, in this process or on Dask."""

from ecobase.ensemble import Executor as Executor
from ecobase.ensemble import run_replicates as run_replicates
