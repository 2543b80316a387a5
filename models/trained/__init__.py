"""The model fitted to all the responses, its norms and its file."""
