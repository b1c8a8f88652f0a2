"""The database. SQL is grouped by subject; each function works in the transaction it is handed."""
