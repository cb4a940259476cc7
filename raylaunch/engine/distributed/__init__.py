"""Running jobs and waves on a dask cluster: the client's side, and the workers'."""
