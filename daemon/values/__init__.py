"""What turns a finished spectrum into named values: one interface, and a file for each kind."""
