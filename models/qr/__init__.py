"""The qR models: recruitment and exploitation rate from catches in weight and in numbers."""
