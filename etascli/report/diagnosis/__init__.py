"""A diagnosis for people: the terminal summary, the figures and the HTML report."""
