"""Many runs at once, on a Dask cluster."""
