"""The public functions: each loads its sources, and calls the layers below with a `Model`."""
