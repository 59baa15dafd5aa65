"""The front end: from a message to observations. It also holds the arithmetic that the filter and the monitor share."""
