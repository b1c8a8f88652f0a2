"""The reader of text tables, in any dialect and layout."""
