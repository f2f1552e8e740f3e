"""Small tools that every layer uses: errors, array types, messages and the set-up of the process."""
