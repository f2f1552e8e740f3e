"""Indices, trends and design of a stratified survey, such as South Africa's FIMS."""
