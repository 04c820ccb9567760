"""The distributions of the response, one a file."""
