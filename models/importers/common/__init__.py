"""The parts of an importer that do not depend on the other program: reading tokens, and writing the config."""
