"""One planning problem in the planner's units: the ground, the two ends and the margins."""
