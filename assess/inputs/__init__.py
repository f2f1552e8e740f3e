"""YAML and tables, turned into validated settings and arrays."""
