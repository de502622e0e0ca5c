"""One function for each command. Each imports the libraries only when it runs."""
