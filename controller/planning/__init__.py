"""From a start, a goal and a site to a path: a search for the manoeuvre, then optimal control."""
