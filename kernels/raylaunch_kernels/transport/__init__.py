"""The estimators of `coverage` and `sweep`: launching rays, their events, and scoring them."""
