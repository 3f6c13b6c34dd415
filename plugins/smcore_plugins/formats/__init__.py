"""File formats. Each is imported at start-up, and leaves its libraries until they are used."""
