"""The joint index: Whittle's subsidy problem, solved for all the classes together."""
