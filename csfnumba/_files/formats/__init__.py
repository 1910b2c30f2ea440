"""One module a format. Each imports its codec, so each is imported only when a file needs it."""
