"""From raw trades to realized variances and interval volumes."""
