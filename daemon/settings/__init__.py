"""The config file: its schema, how it is read and how it is changed."""
