"""A live page of the running service, which can only look."""
