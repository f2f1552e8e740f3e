"""From a model to compiled derivatives: layout, tracing, compilation and the cache."""
