"""The monthly, length-based model of McGarvey et al., chapter 6."""
