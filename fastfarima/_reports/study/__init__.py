"""A study in words and tables: printed, for a journal, or as one page."""
