"""State-price densities from option quotes."""
