"""Results as people read them: tables, terminal text and an HTML page."""
