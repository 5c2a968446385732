"""Fields, optimisers, continuation and the choice of real materials."""
