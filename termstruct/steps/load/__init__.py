"""Loading files and downloads into the store."""
