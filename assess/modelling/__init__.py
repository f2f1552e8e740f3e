"""What a model is written with: its parameters, tables and settings, and what it records and reports."""
