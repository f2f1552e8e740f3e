"""Set finished results side by side."""
