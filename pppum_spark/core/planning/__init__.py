"""Plans that need whole baskets in memory: for deliveries, moves and lifts."""
