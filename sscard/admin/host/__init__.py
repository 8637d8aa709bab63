"""What works on the server's machine rather than through a connection: install and sandbox."""
