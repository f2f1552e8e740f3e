"""The only code that reads or rewrites jaxprs, which are JAX's record of a traced function."""
