"""What is done with a recording: report, replay, identification and drawings."""
