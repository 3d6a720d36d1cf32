"""Long solves, in other processes or on a Dask cluster."""
