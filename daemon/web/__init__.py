"""The page: a small HTTP server, and the modules that the browser runs."""
