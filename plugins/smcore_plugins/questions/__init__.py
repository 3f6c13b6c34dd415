"""The built-in questions: the options, the tables and the plot of each."""
