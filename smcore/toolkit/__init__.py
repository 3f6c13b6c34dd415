"""What methods share: stays, the long run, and the way from a trace in time to an answer."""
