"""Many fits: in process, batched on a device, or on Dask."""
