"""The results folder, its report and ADMB's files."""
